"""A cell: one algorithm on one problem with one budget, to be run with many seeds."""

import dataclasses
import functools
import hashlib
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import Executor
from typing import cast

import jax
import numpy as np
from jaxtyping import Float, PyTree

from jaxmoea.algorithms import AdaptiveHV
from jaxmoea.algorithms._adaptive._permutation_moves import coefficient_rows
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.algorithm._driver import has_shortcut, normalizes_constraints
from jaxmoea.core.algorithm._log import LogSize
from jaxmoea.core.algorithm._users_code import code_of
from jaxmoea.core.models._model import Model, Traces
from jaxmoea.core.models._python_calls import Caller
from jaxmoea.core.models._python_model import ExternalModel, PythonModel
from jaxmoea.core.problem._problem import Problem, extent_of, given_front, model_of, schema_of
from jaxmoea.core.values._constraint_units import PYTHON_COLUMNS, total_violation
from jaxmoea.core.values._trials import Trials, is_usable
from jaxmoea.core.variables._schema import Schema
from jaxmoea.execution.answers._answer import Record
from jaxmoea.execution.answers._scoring import Scoring, true_scoring
from jaxmoea.execution.compiling._signatures import shape_of
from jaxmoea.execution.evaluation._early_stop import EarlyStop
from jaxmoea.execution.evaluation._evaluator import Evaluator
from jaxmoea.execution.evaluation._host_models import CalledInJax, CalledInPython
from jaxmoea.execution.evaluation._uniqueness import SharedValues
from jaxmoea.execution.runs._inputs import Inputs, current_model
from jaxmoea.execution.runs._options import CALLING_OPTIONS, RunOptions
from jaxmoea.files._journal import Journal
from jaxmoea.files._json import JsonTable, plain
from jaxmoea.kernels._arrays import as_views
from jaxmoea.kernels._shapes import AnyArray, ArrayLike
from jaxmoea.options._checks import whole_number
from jaxmoea.options._description import describe
from jaxmoea.problems._stack import unstacked

# With fewer children to a step, the host loop's calls would cost more than the steps.
_LEAST_CHILDREN = 10
_MOST_RUNS, _MOST_VALUES = 32, 2**23
# In rows. A permutation of 37 items has as many.
_LARGE_TABLE = 2**12
# A longer log would be read less often, but would push a run's own arrays out of the cache.
_LOGGED_VALUES, _MOST_LOGGED_GENERATIONS = 2**16, 32

_STORED_OTHERWISE = (
    *("evaluations", "generations", "pop_size", "history", "start", "seconds"),
    *("record", "journal", "callback", *CALLING_OPTIONS),
)

# The labels of a problem and of an algorithm.
Key = tuple[str, str]


def spelled(key: Key) -> str:
    return f"{key[1]} on {key[0]}"


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    key: Key
    problem: Problem
    algorithm: AnyAlgorithm
    # The budget that paces the algorithm, and the one at which its runs end.
    planned: int
    limit: int
    options: RunOptions = RunOptions()
    # In place of `options.start`: its rows, and its trials if it came with values.
    start: Float[AnyArray, "given n_var"] | None = None
    known: Trials | None = None
    # `options.callback` as a function of a run's record so far.
    callback: Callable[[Record], bool] | None = None
    seed_count: int = 1
    # The runs of all the call's cells, and whether each is scored as it ends.
    call_runs: int = 1
    is_scored: bool = False
    # The memory that each run's record may take, unless `options.record` asks for one.
    spare_bytes: float = 0
    reference: float | None = None
    # In place of the problem's true front: the one that its stored runs were scored against.
    stored_front: np.ndarray | None = None
    # Shared by the cells of one call, so that a grid traces its model once.
    traces: Traces = dataclasses.field(default_factory=dict)
    # Whether its trials are asked and told by the user.
    is_experiment: bool = False
    # If its algorithm stands in for the default, the cell that the default would have had.
    usual: "Cell | None" = None

    def __post_init__(self) -> None:
        model, options = model_of(self.problem), self.options
        given = [name for name in CALLING_OPTIONS if getattr(options, name)]
        if given and not isinstance(model, PythonModel):
            raise ValueError(
                f"{given[0]} is for a Python model, as from Problem.from_numpy, and "
                f"{self.problem.name!r} is not one. JAX models use every core by themselves."
            )
        if options.timeout and self._executor is not None:
            raise ValueError(
                "timeout cannot end an evaluation on an executor. Leave the executor out, and "
                "give workers instead, or let the model limit its own time."
            )

    @property
    def generations(self) -> int:
        return -(-self.limit // self.algorithm.pop_size)

    @property
    def prepaid(self) -> int:
        """How many of the points that a state counts came with their values, and cost nothing."""
        return 0 if self.known is None or self.start is None else len(self.start)

    @property
    def prepaid_failures(self) -> int:
        """How many of those had failed. Only an algorithm with a surrogate is given any."""
        if self.known is None:
            return 0
        F, G = self.known.F[: self.prepaid], self.known.G[: self.prepaid]
        return int((~is_usable(F, total_violation(G))).sum())

    @property
    def in_python(self) -> bool:
        return model_of(self.problem).in_python

    @functools.cached_property
    def trials_on_host(self) -> bool:
        """Whether every trial passes through the host, and so through the `evaluator`."""
        options = self.options
        watched = options.unique or options.record or options.journal or self.known
        return bool(self.in_python or watched)

    @property
    def record_limit(self) -> float:
        """The most memory that a run's record may take."""
        unasked = self.spare_bytes * (self.trials_on_host and self.options.keep == "all")
        return {None: unasked, True: math.inf, False: 0}[self.options.record]

    @functools.cached_property
    def log_size(self) -> LogSize | None:
        """Of the log by which an archive gets the evaluations that the host does not see."""
        if not self.options.archive or self.trials_on_host:
            return None
        size, width = self.algorithm.pop_size, self.problem.n_var + self.problem.n_obj
        generations = max(_LOGGED_VALUES // (size * width), 1)
        return LogSize(min(generations, _MOST_LOGGED_GENERATIONS), size)

    def suits_host_loop(self, children: int | None = None) -> bool:
        """Whether a CPU is better off calling the model between steps than compiling it in."""
        algorithm = self.algorithm
        children = children or algorithm.children_per_step or algorithm.pop_size
        has_own_loop = children < algorithm.pop_size and has_shortcut(algorithm)
        compiled_in = algorithm.uses_gradients or has_own_loop or self.model.has_siblings
        return children >= _LEAST_CHILDREN and not (compiled_in or self._has_large_tables)

    @property
    def _has_large_tables(self) -> bool:
        """The host loop would copy the default's model of a long permutation at every step."""
        is_default = isinstance(self.algorithm, AdaptiveHV) and self.algorithm.revision > 4
        return is_default and coefficient_rows(self.problem.space) >= _LARGE_TABLE

    @property
    def runs_per_call(self) -> int:
        """The most runs that a CPU takes in turn in one call. It depends on shapes alone."""
        values = self.algorithm.working_values(self.problem.n_var, self.problem.n_obj)
        return 1 if self.trials_on_host else min(max(_MOST_VALUES // values, 1), _MOST_RUNS)

    @property
    def violation_columns(self) -> int:
        """How many the host hands to the algorithm for each point of the first step."""
        algorithm = self.algorithm
        apart = algorithm.uses_surrogate or normalizes_constraints(algorithm, algorithm.revision)
        return PYTHON_COLUMNS if apart and self.problem.space.constrained else 1

    @functools.cached_property
    def constraint_count(self) -> int:
        """Of a JAX model."""
        return self.model.constraint_count(self.inputs.space)

    @property
    def _caller(self) -> Caller | None:
        model = model_of(self.problem)
        return model.caller if isinstance(model, PythonModel) else None

    @property
    def _executor(self) -> Executor | None:
        return self._caller.executor if self._caller else None

    @functools.cached_property
    def trials_at_once(self) -> int:
        """How many a run keeps in flight, each by itself; 1 if it goes in whole steps."""
        algorithm, caller, workers = self.algorithm, self._caller, self.options.workers
        if caller is None:
            return 1
        if algorithm.uses_surrogate:
            return workers or (caller.workers if isinstance(self._executor, Executor) else 1)
        # With only an executor, its runs depend on nothing but their seeds.
        return (
            workers if workers and isinstance(algorithm, AdaptiveHV) and not caller.batched else 1
        )

    @property
    def is_asynchronous(self) -> bool:
        return self.is_experiment or self.trials_at_once > 1

    @property
    def pool_workers(self) -> int:
        """The size of an executor that several runs can share; 0 without one."""
        is_shared = isinstance(self._executor, Executor) and not self.options.workers
        return cast(Caller, self._caller).workers if is_shared and not self.is_asynchronous else 0

    @functools.cached_property
    def python_model(self) -> PythonModel | None:
        """As the options have it called. Whoever uses it must `close_workers` afterwards."""
        model, options = model_of(self.problem), self.options
        if not isinstance(model, PythonModel):
            return None
        workers = self.trials_at_once if self.trials_at_once > 1 else options.workers
        return model.calling(workers, options.timeout, options.retries, options.catch)

    def close_workers(self) -> None:
        if self.python_model is not None:
            self.python_model.caller.close()

    @functools.cached_property
    def schema(self) -> Schema:
        return schema_of(self.problem).on_host()

    @functools.cached_property
    def journal(self) -> Journal | None:
        """It must be opened before the runs begin."""
        return Journal(self.options.journal) if self.options.journal else None

    @functools.cached_property
    def evaluator(self) -> Evaluator:
        given, space, unique = model_of(self.problem), self.problem.space, self.options.unique
        model: CalledInPython | CalledInJax
        if (called := self.python_model) is not None:
            model = CalledInPython(space, called)
            stop = EarlyStop(called.caller, self.limit - self.prepaid)
        else:
            model, stop = CalledInJax(space, given, self.model), None
        # What another run got for a point may lack its slopes.
        shares = unique and not self.algorithm.uses_gradients
        shared = SharedValues() if shares and (self.seed_count > 1 or self.journal) else None
        recalled = self.known, self.prepaid, self.journal
        kept = self.record_limit, self.options.archive
        return Evaluator(self.problem, model, *recalled, unique, shared, *kept, stop)

    @functools.cached_property
    def model(self) -> Model:
        """Users' code is traced here, once in a call, so all its runs see the same model."""
        given, space = _as_arrays((model_of(self.problem), self.problem.space))
        return current_model(given, space, self.algorithm, self.traces)

    @functools.cached_property
    def inputs(self) -> Inputs:
        planned, limit = _as_arrays((np.int32(self.planned), np.int32(self.limit)))
        space, algorithm, start = _as_arrays((self.problem.space, self.algorithm, self.start))
        if (shape := shape_of((algorithm, space))) not in self.traces:
            self.traces[shape] = code_of(algorithm, space)
        # A model that the host calls is outside the programs, which serve any of its shape.
        model = ExternalModel() if self.trials_on_host else self.model
        code = self.traces[shape]
        return Inputs(space, model, algorithm, planned, limit, start, code, self.log_size)

    @functools.cached_property
    def signature(self) -> Hashable:
        """Equal for cells that differ only in numbers, and so share a compiled program."""
        slopes = self.trials_on_host and self.algorithm.uses_gradients and self.constraint_count
        return self.trials_on_host, self.is_asynchronous, slopes, shape_of(self.inputs)

    @property
    def tile_key(self) -> Hashable:
        """Equal for cells that may share a tile, whose runs pause and end together."""
        options = self.options.in_use(but=("evaluations", "generations", "pop_size", "callback"))
        clock = self.options.seconds and self.key
        return self.signature, self.limit, repr(options), self.callback is None, clock

    @functools.cached_property
    def paces(self) -> dict[int, float]:
        """The seconds that a generation last took, by the number of runs in the tile."""
        return {}

    @functools.cached_property
    def tile_limits(self) -> list[int]:
        """The sizes to which its tiles have been cut, as memory ran out."""
        return []

    @functools.cached_property
    def verified(self) -> set[object]:
        """The programs from which an answer has been recomputed."""
        return set()

    @functools.cached_property
    def scoring(self) -> Scoring | None:
        if self.stored_front is not None:
            return Scoring.of(self.stored_front, self.problem.maximize, "true", self.reference)
        return true_scoring(self.problem, self.reference)

    @property
    def true_front(self) -> np.ndarray | None:
        return None if self.scoring is None else self.scoring.front

    @property
    def given_front(self) -> np.ndarray | None:
        """The user's own true front."""
        return given_front(unstacked(self.problem))

    @property
    def extent(self) -> Float[np.ndarray, "2 n_obj"] | None:
        """The ideal and the nadir point of a problem that knows them, but not its front."""
        return extent_of(self.problem) if self.scoring is None else None

    @property
    def settings(self) -> JsonTable:
        """All that decides this cell's results besides its problem and seeds, as plain data."""
        options, history = self.options, describe(self.options.history)
        if isinstance(history, dict) and not history["X"]:
            # Checkpoints are named after the settings, so an option that is not used is left out.
            del history["X"]
        known = (self.known.X, self.known.F, self.known.G) if self.known else ()
        further = options.in_use(but=_STORED_OTHERWISE)
        if self.start is not None or known:
            further["start"] = digest_of(self.start, *known)
        if options.seconds:
            further["seconds_per_seed"] = float(f"{options.seconds / self.seed_count:.9g}")
        # A JAX model is then compiled otherwise, and so rounds differently.
        if self.trials_on_host and not self.in_python:
            further["record"] = True
        return {
            "evaluations": None if options.is_open_ended else self.limit - self.prepaid,
            "algorithm": describe(self.algorithm),
            "history": history,
            **plain(further),
        }


def digest_of(*tables: ArrayLike | None) -> str:
    numbers = (np.asarray(table, "<f8").tobytes() for table in tables if table is not None)
    return hashlib.sha256(b"".join(numbers)).hexdigest()[:16]


def _as_arrays(tree: PyTree) -> PyTree:
    """With leaves of the working types."""

    def as_array(leaf: ArrayLike) -> np.ndarray:
        array = np.asarray(leaf)
        return array.astype(jax.dtypes.canonicalize_dtype(array.dtype), copy=False)

    return as_views(jax.tree.map(as_array, tree))


# Each run is a cell and a seed.
Runs = Sequence[tuple[Cell, int]]


def sharing_traces(cells: Iterable[Cell]) -> list[Cell]:
    """Copies of the cells that have computed nothing yet, and will trace each model once."""
    traces: Traces = {}
    return [dataclasses.replace(cell, traces=traces) for cell in cells]


def checked_seeds(seeds: int | Sequence[int]) -> Sequence[int]:
    """A count of seeds from 0, or the seeds themselves."""
    if isinstance(seeds, str) or not (isinstance(seeds, range) or np.ndim(seeds)):
        return range(whole_number("seeds", seeds))
    if isinstance(seeds, range) and seeds and 0 <= seeds.start < seeds.stop <= 2**32:
        return seeds
    listed = [whole_number("each seed", seed, 0, 2**32 - 1) for seed in cast(Sequence[int], seeds)]
    if not listed:
        raise ValueError("seeds is empty: give a count, or a list such as [3, 7].")
    if len(set(listed)) < len(listed):
        raise ValueError(f"seeds lists {Counter(listed).most_common(1)[0][0]} more than once.")
    return listed
