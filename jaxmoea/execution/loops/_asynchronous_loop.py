"""The asynchronous loop: a free worker gets a new point at once."""

import time

from jaxtyping import PyTree

from jaxmoea.core.algorithm._state import Started
from jaxmoea.execution.evaluation._in_flight import InFlight
from jaxmoea.execution.loops._open_steps import OpenSteps


def _in_flight(steps: OpenSteps) -> InFlight:
    if steps.run.in_flight is None:
        # A checkpoint with open steps may be taken up by a run that goes in whole steps.
        steps.run.in_flight = InFlight(steps.cell.trials_at_once)
    return steps.run.in_flight


def _hand_out(steps: OpenSteps, flight: InFlight) -> bool:
    """Begin a trial that has been asked, and say whether there was one."""
    taken = flight.ids
    for step in steps.run.open_steps:
        for row in step.waiting:
            if step.trials.first_id + row not in taken:
                steps.cell.evaluator.begin(steps.seed, steps.run, step, row)
                return True
    return False


def _take_a_turn(steps: OpenSteps, may_ask: bool) -> None:
    """Do the most urgent thing."""
    flight, may_ask = _in_flight(steps), may_ask and steps.can_ask
    if (has_room := flight.has_room) and _hand_out(steps, flight):
        return
    # A journal is replayed to its end even while every worker is busy.
    if may_ask and not flight.has_returned and (has_room or steps.next_written is not None):
        steps.ask()
    elif flight.ids:
        flight.enter_next()


def advance(steps: OpenSteps, generations: int, seconds: float) -> Started[PyTree]:
    """That many generations on, or until a step is told after `seconds`. Trials stay in flight."""
    progress, size = steps.progress, steps.cell.algorithm.pop_size
    end, deadline = (progress.generation + generations) * size, time.perf_counter() + seconds
    may_ask = steps.cell.is_asynchronous
    while steps.run.open_steps or (may_ask and steps.can_ask):
        if not steps.tell_whole_steps():
            _take_a_turn(steps, may_ask)
            continue
        is_late = steps.state.evaluations >= end or time.perf_counter() >= deadline
        # A run that has no new points left ends at its next pause.
        if is_late and not steps.run.exhausted:
            break
    return steps.state


def conclude(steps: OpenSteps) -> Started[PyTree]:
    """The state of a run that ends early, once the evaluations that have begun have returned."""
    if steps.cell.problem.space.stochastic:
        # Its answer is still to be measured, under the ids that follow.
        while any(step.waiting for step in steps.run.open_steps):
            _take_a_turn(steps, may_ask=False)
    for error in _in_flight(steps).land(patient=True):
        raise error
    steps.close()
    return steps.latest()
