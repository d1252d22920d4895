"""The host loop: it calls an algorithm's compiled steps and the model alternately.

The algorithm is compiled without any model, and so serves all of one shape. Where the host need not
see the points, a JAX model is a compiled step too, and they never leave the device.
"""

import time
from collections.abc import Callable, Sequence
from typing import cast

import jax
import numpy as np
from jaxtyping import PyTree

from jaxmoea.core.algorithm import _driver as driver
from jaxmoea.core.algorithm._state import Started
from jaxmoea.core.values._trials import Trials
from jaxmoea.execution.compiling._compiler import Compiler
from jaxmoea.execution.compiling._tile_steps import Rows
from jaxmoea.execution.evaluation._evaluator import Request
from jaxmoea.execution.loops._buffers import Layout
from jaxmoea.execution.loops._host_steps import (
    Derivatives,
    Exchange,
    Layouts,
    PackedRuns,
    assessed,
    points_and_notes,
    tell_and_ask,
)
from jaxmoea.execution.runs._batch import Progress
from jaxmoea.execution.runs._cells import Cell, Runs
from jaxmoea.execution.runs._inputs import Inputs, only_our_arithmetic
from jaxmoea.execution.runs._tiling import greatest
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._shapes import AnyArray

# Gives the asked points their values. It also takes the evaluations that were spent before them.
_Evaluate = Callable[[Exchange, int], Exchange]
Notes = Sequence[AnyArray]
# One run's points, their keys if its model is stochastic, and its notes.
Proposal = tuple[np.ndarray, np.ndarray | None, Notes]


def _counts(told: int, asked: int) -> np.ndarray:
    return np.array([told, asked], np.int32)


def _blank_exchange(cell: Cell, size: int, shapes: Started[PyTree]) -> Exchange:
    space, units, rows = cell.problem.space, shapes.constraint_units, (cell.runs_per_call, size)

    def table(*shape: int) -> np.ndarray:
        return np.zeros((*rows, *shape), float_type())

    derivatives = None
    if cell.algorithm.uses_gradients:
        count = cell.constraint_count
        slopes = table(space.n_obj + count, space.n_var)
        derivatives = Derivatives(np.zeros(rows[0], bool), table(count), slopes)
    keys = np.zeros((*rows, 2), np.uint32) if space.stochastic else None
    width = 1 if units is None else units.shape[0]
    if cell.algorithm.uses_surrogate:
        width = cell.violation_columns if cell.trials_on_host else max(cell.constraint_count, 1)
    return Exchange(table(space.n_var), keys, table(space.n_obj + width + 1), derivatives)


class HostLoop:
    def __init__(
        self, compiler: Compiler, cell: Cell, rows: Rows, inputs: Inputs, shapes: Started[PyTree]
    ) -> None:
        algorithm = cell.inputs.algorithm
        self._outline = compiler.outline(points_and_notes, algorithm, shapes)
        points, notes = self._outline.shapes
        self._tile, self._room, self.size = rows.length, cell.runs_per_call, points.shape[0]
        self._settings_vary = any(rows.varying)
        self._layouts = Layouts(*map(Layout.of, (algorithm, shapes, notes)))
        self._blank = _blank_exchange(cell, self.size, shapes)
        states, notes = (layout.blank(self._room) for layout in self._layouts[1:])
        self._tell_and_ask = compiler.add(
            tell_and_ask,
            *(self._settings(inputs), PackedRuns(states, notes, self._blank), _counts(0, 0)),
            fixed=(self._layouts,),
            ours=only_our_arithmetic(inputs.code),
            # On the host, the state before a step must outlive an interruption in it.
            donated=() if cell.trials_on_host else (1,),
        )
        self._expect = None
        if cell.is_asynchronous and driver.expects(algorithm):
            x = np.zeros(points.shape[1], float_type())
            self._expect = compiler.add(driver.expecting, algorithm, shapes, x)
        if not cell.trials_on_host:
            leaves, structure = jax.tree.flatten((inputs.model, inputs.space))
            self._assessed = compiler.add(
                assessed,
                *(leaves, self._blank, np.int32(0)),
                fixed=(structure,),
                ours=not inputs.model.is_users_jax,
                donated=(1,),
            )

    def _settings(self, inputs: Inputs) -> list[jax.Array]:
        """Each run has its own, so that one program serves one cell and several alike."""
        rows = self._tile if self._settings_vary else 1
        buffers = self._layouts.settings.packed(inputs.algorithm, rows, self._room)
        if not self._settings_vary:
            for by_run in (buffer.reshape(self._room, -1) for buffer in buffers):
                by_run[1:] = by_run[0]
        return jax.device_put(buffers)

    def _asked(self, settings: list[jax.Array], state: Started[PyTree], runs: int) -> PackedRuns:
        states = self._layouts.states.packed(state, self._tile, self._room)
        packed = PackedRuns(states, self._layouts.notes.blank(self._room), self._blank)
        # Copies that JAX owns, since it might otherwise overwrite NumPy's memory.
        packed = jax.device_put(packed, may_alias=False)
        return self._tell_and_ask(settings, packed, _counts(0, runs))

    def _state(self, packed: PackedRuns) -> Started[PyTree]:
        return self._layouts.states.unpacked(packed.states, self._tile, self._room)

    def _with_values(self, exchange: Exchange, trials: Trials) -> Exchange:
        dtype, derivatives = self._blank.values.dtype, self._blank.derivatives
        F, parts = trials.rounded(self._blank.values.shape[-1] - trials.F.shape[1] - 1, dtype)
        values = np.concatenate([F, parts, trials.done[:, None]], axis=1, dtype=dtype)
        if derivatives is not None and trials.slopes is not None:
            G, slopes = (table[None].astype(dtype) for table in (trials.G, trials.slopes))
            derivatives = derivatives._replace(G=G, slopes=slopes)
        return Exchange(trials.X[None], exchange.keys, values[None], derivatives)

    def _on_the_device(self, inputs: Inputs, runs: int) -> _Evaluate:
        leaves, count = (
            jax.tree.leaves((inputs.model, inputs.space)),
            jax.device_put(np.int32(runs)),
        )
        return lambda exchange, _: self._assessed(leaves, exchange, count)

    def _on_the_host(self, cell: Cell, seed: int, progress: Progress) -> _Evaluate:
        state = cast(Started[PyTree], progress.state)
        limit, run = int(state.limit), (state.space, state.key)

        def evaluate(exchange: Exchange, spent: int) -> Exchange:
            points, keys, _, derivatives = exchange
            due = derivatives is None or np.asarray(derivatives.due)[0]
            count, slopes = min(self.size, limit - spent) if due else 0, derivatives is not None
            X, keys = np.asarray(points)[0], None if keys is None else np.asarray(keys)[0]
            request = Request(seed, X, spent - cell.prepaid, count, slopes, keys, *run)
            return self._with_values(exchange, cell.evaluator.evaluate(request, progress.trials))

        return evaluate

    def advance(
        self, inputs: Inputs, runs: Runs, progress: Progress, generations: int, seconds: float
    ) -> Started[PyTree]:
        """It stops sooner with the step that ends after `seconds`."""
        (cell, seed), count, state = runs[0], len(runs), cast(Started[PyTree], progress.state)
        spent, limit = greatest(state.evaluations), greatest(state.limit)
        size, deadline = cell.algorithm.pop_size, time.perf_counter() + seconds
        end = min((spent // size + generations) * size, limit)
        if cell.trials_on_host:
            evaluate = self._on_the_host(cell, seed, progress)
        else:
            evaluate = self._on_the_device(inputs, count)
        only_tell, tell_and_ask = jax.device_put((_counts(count, 0), _counts(count, count)))
        settings, going = self._settings(inputs), spent < end
        packed = self._asked(settings, state, count)
        try:
            while going:
                given = PackedRuns(packed.states, packed.notes, evaluate(packed.exchange, spent))
                spent += self.size
                in_time = not cell.trials_on_host or time.perf_counter() < deadline
                going = spent < end and in_time and not progress.trials.exhausted
                packed = self._tell_and_ask(settings, given, tell_and_ask if going else only_tell)
        finally:
            # The steps before an exception have been paid for.
            if cell.trials_on_host:
                progress.state = self._state(packed)
        return cast(Started[PyTree], progress.state) if cell.trials_on_host else self._state(packed)

    def expecting(
        self, inputs: Inputs, state: Started[PyTree], pending: list[np.ndarray]
    ) -> Started[PyTree]:
        """The state to ask from while some points are being evaluated."""
        if self._expect is None:
            return state
        for x in pending:
            state = state.replace(memory=self._expect(inputs.algorithm, state, x))
        return state

    def asked(self, inputs: Inputs, state: Started[PyTree]) -> Proposal:
        _, notes, (points, keys, *_) = self._asked(self._settings(inputs), state, 1)
        return np.asarray(points)[0], None if keys is None else np.asarray(keys)[0], notes

    def told(
        self, inputs: Inputs, state: Started[PyTree], trials: Trials, notes: Notes | None = None
    ) -> Started[PyTree]:
        """With those trials of a step that are done. Without its notes, it is the next step."""
        settings = self._settings(inputs)
        if notes is None:
            asked = self._asked(settings, state, 1)
        else:
            asked = PackedRuns(self._layouts.states.packed(state, 1, 1), notes, self._blank)
        given = asked._replace(exchange=self._with_values(asked.exchange, trials))
        return self._state(self._tell_and_ask(settings, given, _counts(1, 0)))
