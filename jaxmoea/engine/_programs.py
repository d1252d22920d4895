"""The compiled steps of a tile of runs: begin, advance and summarize."""

import functools
import threading
import time
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxmoea.core import _random as random
from jaxmoea.core._algorithm import _init
from jaxmoea.core._arrays import float_type
from jaxmoea.core._state import State
from jaxmoea.engine._cells import Cell
from jaxmoea.engine._run import Run, _summary, advanced, first_generation, summary

Job = tuple[Cell, int]

_PROGRAMS_KEPT = 64
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # Each core already has runs of its own, so splitting a kernel only adds hand-overs.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}


@functools.cache
def _compiler_options(device: Any) -> dict[str, Any]:
    """The tuning options, if this device is a CPU and this XLA still knows them."""
    if device.platform != "cpu":
        return {}
    try:
        jax.jit(lambda x: x, compiler_options=_CPU_OPTIONS)(jax.device_put(0, device))
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS


def _begin(inputs: tuple, key: Any) -> State:
    problem, algorithm, (planned, limit), start = inputs
    return first_generation(problem, algorithm, key, planned, start)._with(_limit=limit)


def _advance(inputs: tuple, state: State, generations: Any) -> State:
    return advanced(inputs[0], inputs[1], state, generations)


def _summarize(inputs: tuple, state: State) -> Run:
    return summary(inputs[1], state)


def tile_steps(tile: int, axes: Any) -> tuple[Any, Any, Any]:
    """The three steps, for one run alone or under `vmap` for a tile of several."""
    if tile == 1:
        return _begin, _advance, _summarize
    return (
        jax.vmap(_begin, (axes, 0)),
        jax.vmap(_advance, (axes, 0, None)),
        jax.vmap(_summarize, (axes, 0)),
    )


class Program:
    """Runs one tile at a time on one device, for any cells with one signature."""

    def __init__(self, cell: Cell, tile: int, varying: tuple[bool, ...], device: Any) -> None:
        self._tile, self._varying, self._device = tile, varying, device
        self._latest: tuple[list[Cell], Any] = [], None
        self.seconds_per_generation: float | None = None
        axes = jax.tree.unflatten(cell.signature[0], [0 if flag else None for flag in varying])
        begin, advance, summarize = tile_steps(tile, axes)
        inputs, keys = self.inputs([(cell, 0)]), self._keys([(cell, 0)])
        compiler = functools.partial(jax.jit, compiler_options=_compiler_options(device))
        # XLA compiles each step in the background while the next is traced.
        with ThreadPoolExecutor() as pool, jax.default_device(device):
            beginning = compiler(begin).lower(inputs, keys)
            self.state_shapes = beginning.out_info
            steps = [pool.submit(self._compiled, beginning, float_type())]
            for step, extra in ((advance, [np.int32(0)]), (summarize, [])):
                lowered = compiler(step).lower(inputs, self.state_shapes, *extra)
                steps.append(pool.submit(self._compiled, lowered, float_type()))
        self._begin, self._advance, self._summarize = (step.result() for step in steps)

    @staticmethod
    def _compiled(lowered: Any, precision: np.dtype) -> Any:
        with jax.enable_x64(precision == np.float64):
            return lowered.compile()

    def _padded(self, jobs: Sequence[Job]) -> list[Job]:
        return [*jobs, *[jobs[-1]] * (self._tile - len(jobs))]

    def _keys(self, jobs: Sequence[Job]) -> np.ndarray:
        keys = np.stack([random.seed_key(seed) for _, seed in self._padded(jobs)])
        return keys[0] if self._tile == 1 else keys

    def inputs(self, jobs: Sequence[Job]) -> Any:
        """The tile's inputs on the device. What all its runs share is held once."""
        cells = [cell for cell, _ in self._padded(jobs)]
        latest_cells, inputs = self._latest
        if cells != latest_cells:
            leaves, structure = jax.tree.flatten(cells[0].inputs)
            each = [jax.tree.leaves(cell.inputs) for cell in cells] if any(self._varying) else []
            for index in np.flatnonzero(self._varying):
                leaves[index] = np.stack([own[index] for own in each])
            inputs = jax.device_put(jax.tree.unflatten(structure, leaves), self._device)
            self._latest = cells, inputs
        return inputs

    def begin(self, inputs: Any, jobs: Sequence[Job]) -> State:
        return self._begin(inputs, self._keys(jobs))

    def advance(self, inputs: Any, state: State, generations: int) -> State:
        state = self._advance(inputs, state, np.int32(generations))
        state.evaluations.block_until_ready()
        return state

    def summarize(self, inputs: Any, state: State) -> Run:
        """The tile's outcomes as NumPy arrays with a leading axis."""
        outcomes = jax.tree.map(np.array, self._summarize(inputs, state))
        return jax.tree.map(lambda a: a[None], outcomes) if self._tile == 1 else outcomes


class HostProgram(Program):
    """The same steps for a Python model, which is called directly between `ask` and `tell`."""

    def __init__(self, cell: Cell) -> None:
        self.seconds_per_generation = None
        self.state_shapes = jax.eval_shape(_begin, cell.inputs, random.seed_key(0))

    def inputs(self, jobs: Sequence[Job]) -> Any:
        return jobs[0][0].inputs

    def _until(self, inputs: Any, state: State, evaluations: int) -> State:
        problem, algorithm, done = inputs[0], inputs[1], int(state.evaluations)
        while done < evaluations:
            X, state = algorithm.ask(state)
            active = np.arange(len(X)) < evaluations - done
            F, violation = problem._host.assess(X, active, float_type())
            state = _absorb(algorithm, state, F, violation, active)
            done = done + len(X)
        return state

    def begin(self, inputs: Any, jobs: Sequence[Job]) -> State:
        problem, algorithm, (planned, limit), start = inputs
        state = _init(algorithm, problem.space, random.seed_key(jobs[0][1]), planned, start)
        return self._until(inputs, state._with(_limit=limit), algorithm.pop_size)

    def advance(self, inputs: Any, state: State, generations: int) -> State:
        wanted = int(state.evaluations) + generations * inputs[1].pop_size
        return self._until(inputs, state, min(wanted, int(state._limit)))

    def summarize(self, inputs: Any, state: State) -> Run:
        return jax.tree.map(lambda a: np.array(a)[None], _summary(inputs[1], state))


@jax.jit
def _absorb(algorithm: Any, state: State, F: Any, violation: Any, active: Any) -> State:
    assert state._asked is not None
    children = state._space._admit(state._asked[0], F, violation).keep(active)
    return algorithm._absorb(state, children, active.sum(dtype=np.int32))


class _Cache:
    """The most recently used programs. Threads that want the same one wait for one compilation."""

    def __init__(self) -> None:
        self._programs: OrderedDict[Any, Program] = OrderedDict()
        self._lock = threading.Lock()
        self._building: dict[Any, threading.Lock] = {}

    def get(
        self, cell: Cell, tile: int, varying: tuple[bool, ...], device: Any
    ) -> tuple[Program, float]:
        """The program, and the seconds spent waiting for it to compile."""
        key = (cell.signature, tile, varying, device)
        began = time.perf_counter()
        with self._lock:
            if key in self._programs:
                self._programs.move_to_end(key)
                return self._programs[key], 0.0
            building = self._building.setdefault(key, threading.Lock())
        with building:
            program = self._programs.get(key)
            if program is None:
                on_host = cell.problem._host is not None
                program = HostProgram(cell) if on_host else Program(cell, tile, varying, device)
            with self._lock:
                self._programs[key] = program
                self._building.pop(key, None)
                while len(self._programs) > _PROGRAMS_KEPT:
                    self._programs.popitem(last=False)
        return program, time.perf_counter() - began


PROGRAMS = _Cache()
