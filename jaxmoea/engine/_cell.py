"""From a problem, an algorithm and options to a cell. Every way of running comes through here."""

import dataclasses
from collections.abc import Sequence

from jaxmoea.algorithms._gp_hv._algorithm import GPHV, capacity_for
from jaxmoea.algorithms._registry import sized_for
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm, check_pair
from jaxmoea.core.algorithm._checks import MOST_EVALUATIONS, checked_budget
from jaxmoea.core.problem._problem import Problem, schema_of
from jaxmoea.core.variables._bounds import checked_start
from jaxmoea.core.variables._space import Space
from jaxmoea.engine._hand_over import stand_in
from jaxmoea.engine._journalling import begun_with
from jaxmoea.engine._one_run import run_so_far
from jaxmoea.engine._result import LUCKY_DRAWS
from jaxmoea.engine._revisions import under_its_revision
from jaxmoea.engine._start import starting_points
from jaxmoea.execution.answers._answer import Record
from jaxmoea.execution.runs._cells import Cell, Key, sharing_traces
from jaxmoea.execution.runs._options import RunOptions
from jaxmoea.execution.scheduling._machine import host_memory
from jaxmoea.files._json import JsonTable

_MOST_BYTES_RECORDED_UNASKED = 10**9


def _budget(pop_size: int, options: RunOptions, prepaid: int) -> int:
    """With the starting points that cost nothing, which a run counts like any others."""
    evaluations, generations = options.evaluations, options.generations
    if evaluations is None:
        return min(checked_budget(pop_size, None, generations) + prepaid, MOST_EVALUATIONS)
    if prepaid and evaluations + prepaid < pop_size:
        raise ValueError(
            f"evaluations={evaluations} and the {prepaid} usable points of start are less "
            f"than one population of {pop_size}."
        )
    return checked_budget(pop_size, min(evaluations + prepaid, MOST_EVALUATIONS), generations)


def _sized(
    algorithm: AnyAlgorithm, space: Space, budget: int | None, start: int, earlier: object
) -> AnyAlgorithm:
    """With the size that its budget allows, or that a smaller one gave it as a journal began."""
    most = min(budget or algorithm.pop_size, algorithm.pop_size)
    if isinstance(earlier, int) and start <= earlier <= most:
        return algorithm.replace(pop_size=earlier)
    return sized_for(algorithm, budget, start, space.stochastic)


def _settled(cell: Cell, any_size: bool, earlier: JsonTable) -> Cell:
    """With the algorithm's sizes and revision, and the budget. `earlier` began its journal."""
    algorithm, options, space = cell.algorithm, cell.options, cell.problem.space
    rows = 0 if cell.start is None else len(cell.start)
    if algorithm.uses_surrogate and cell.known:
        cell, rows = dataclasses.replace(cell, start=cell.known.X), 0
    if any_size:
        budget = options.evaluations and options.evaluations + cell.prepaid
        algorithm = _sized(algorithm, space, budget, rows, earlier.get("pop_size"))
    if any_size and rows:
        checked_start(space, cell.start, algorithm.pop_size)
    if earlier and options.journal:
        algorithm = under_its_revision(algorithm, earlier, options.journal)
    check_pair(algorithm, cell.problem)
    planned = _budget(algorithm.pop_size, options, cell.prepaid)
    if isinstance(algorithm, GPHV) and algorithm.capacity is None:
        algorithm = algorithm.replace(capacity=earlier.get("capacity") or capacity_for(planned))
    limit = MOST_EVALUATIONS if options.is_open_ended else planned
    return dataclasses.replace(cell, algorithm=algorithm, planned=planned, limit=limit)


def cell_of(
    key: Key,
    problem: Problem,
    algorithm: AnyAlgorithm,
    options: RunOptions,
    any_size: bool,
    any_kind: bool,
) -> Cell:
    """With `any_size`, nobody chose the algorithm's `pop_size`, and a small budget may lower it.

    With `any_kind`, nobody chose the algorithm or any other option of it, so another may run.
    """
    if options.unique and problem.space.stochastic:
        raise ValueError("A stochastic run measures its answer again, so it cannot be unique.")
    if options.archive and problem.space.stochastic:
        raise ValueError(f"A stochastic problem takes no archive: {LUCKY_DRAWS}")
    if options.archive and options.keep == "scores":
        raise ValueError('keep="scores" leaves out the fronts, which the archive asks for.')
    if options.keep != "all" and options.history and options.history.X:
        raise ValueError(
            f'keep="{options.keep}" leaves out the points, which the history asks for.'
        )
    start, known = starting_points(problem, options.start, algorithm.pop_size)
    # What the user gave may be large, and need not travel to a cluster.
    options, earlier = dataclasses.replace(options, start=None), begun_with(options.journal)
    given = Cell(key, problem, algorithm, 0, 0, options, start, known)
    cell = _settled(given, any_size, earlier)
    if kind := any_kind and stand_in(cell, earlier):
        given = dataclasses.replace(given, algorithm=kind(algorithm.pop_size), usual=cell)
        cell = _settled(given, any_size, earlier)
    if (callback := options.callback) is None:
        return cell
    schema = schema_of(problem).on_host()

    def should_stop(record: Record) -> bool:
        return bool(callback(run_so_far(key, record, schema)))

    return dataclasses.replace(cell, callback=should_stop)


def with_algorithm(cell: Cell, algorithm: AnyAlgorithm) -> Cell:
    """Another algorithm with the same problem, budget and start."""
    check_pair(algorithm, cell.problem)
    checked_budget(algorithm.pop_size, cell.limit, None)
    checked_start(cell.problem.space, cell.start, algorithm.pop_size)
    return dataclasses.replace(cell, algorithm=algorithm)


def in_one_call(cells: Sequence[Cell], seed_count: int) -> list[Cell]:
    """The cells with what they share in one call: its seeds, its traces and its memory."""
    recorded = max(sum(cell.trials_on_host for cell in cells), 1) * seed_count
    spare = min(_MOST_BYTES_RECORDED_UNASKED, host_memory() / 8) / recorded
    runs = len(cells) * seed_count
    return sharing_traces(
        dataclasses.replace(c, seed_count=seed_count, call_runs=runs, spare_bytes=spare)
        for c in cells
    )
