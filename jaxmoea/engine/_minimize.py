"""Many seeds of one algorithm on one problem."""

import dataclasses
import os
from collections.abc import Callable, Sequence

from jaxmoea.algorithms._registry import default_name, get, is_default
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm, checked_algorithm
from jaxmoea.core.algorithm._contract import label_of
from jaxmoea.core.problem._problem import Problem, checked_problem
from jaxmoea.engine._cell import cell_of, in_one_call
from jaxmoea.engine._in_memory import run_in_memory
from jaxmoea.engine._one_run import RunSoFar
from jaxmoea.engine._result import Result, result_of
from jaxmoea.engine._warnings import holding, issue_warnings, warn_of_troubles
from jaxmoea.execution.runs._cells import Cell, checked_seeds
from jaxmoea.execution.runs._history import History
from jaxmoea.execution.runs._options import RunOptions
from jaxmoea.problems import get as get_problem
from jaxmoea.problems._stack import Stack


def single_cell(
    problem: Problem, algorithm: AnyAlgorithm | str | None, options: RunOptions
) -> Cell:
    if isinstance(problem, Stack):
        raise TypeError("minimize takes one problem: give a stack to sweep, or vmap run over it.")
    n_obj, pop_size = checked_problem(problem).n_obj, options.pop_size
    any_kind = algorithm is None or is_default(algorithm)
    algorithm = default_name(n_obj) if algorithm is None or any_kind else algorithm
    any_size = isinstance(algorithm, str) and pop_size is None
    algorithm = get(algorithm) if isinstance(algorithm, str) else checked_algorithm(algorithm)
    algorithm = algorithm if pop_size is None else algorithm.replace(pop_size=pop_size)
    key = problem.name, label_of(algorithm)
    return cell_of(key, problem, algorithm, options, any_size, any_kind)


def minimize(
    problem: Problem | str,
    algorithm: AnyAlgorithm | str | None = None,
    *,
    evaluations: int | None = None,
    generations: int | None = None,
    seeds: int | Sequence[int] = 1,
    start: object = None,
    history: History | int | None = None,
    seconds: float | None = None,
    stall: int | None = None,
    stall_tolerance: float = 1e-4,
    tile: int | None = None,
    progress: bool = False,
    unique: bool = False,
    journal: str | os.PathLike[str] | None = None,
    record: bool | None = None,
    callback: Callable[[RunSoFar], object] | None = None,
    pop_size: int | None = None,
    keep: str = "all",
    archive: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
    retries: int = 0,
    catch: type[Exception] | Sequence[type[Exception]] = (),
) -> Result:
    """Run an algorithm on a problem once per seed, on every core or accelerator.

    A run ends at the first limit it meets. With no limit given, that is 250 generations.
    Ctrl-C returns what has been found, with the runs under way marked in `Result.unfinished`.
    An exception holds the same in its `result` attribute.

    Args:
        problem: A `Problem`, or the name of a test problem.
        algorithm: An algorithm or its name; by default "adaptive-hv", or "haea" for one objective.
            For 30,000 evaluations or more in 4 to 8 objectives, the default may be "grad-moead",
            and for up to 300 evaluations of a Python model, "gp-hv".
        evaluations: The budget of each run. It is met exactly.
        generations: The budget in generations instead, the initial population included.
        seeds: How many seeds, counting from 0, or a list of them.
        start: Up to `pop_size` points for the initial population, as rows of `X`, designs or a
            table; the rest are random. Points that come with their values cost nothing, and may be
            any number: `(X, F)`, `(X, F, G)`, a table with the objectives, a `Result`, or an
            Optuna study or its table. Those outside the bounds are dropped, with a warning. A path
            names a journal, or a CSV file of such a table.
        history: What to record along the way.
        seconds: Wall time for the whole call, compilation aside, shared equally among the runs.
        stall: End a run when its front has not advanced for this many generations.
        stall_tolerance: The advance that counts, as a share of the front's range.
        tile: Runs per compiled call, under `vmap`. By default an accelerator takes as many as
            fit, and a CPU computes each run by itself, as with 1.
        progress: Whether to show a progress bar.
        unique: Whether to evaluate no point twice. A run ends early if the space runs out.
        journal: A file that gets every evaluation as it returns. The same call goes on from it.
        record: Whether to keep every evaluation for `Result.evaluated`. By default that is done,
            up to 1 GB, for Python models and with `unique`, `journal` or evaluated `start` points.
        callback: Called with a `RunSoFar` after each generation, or each step where evaluations
            can be recorded. A true result ends that run.
        pop_size: Replaces the algorithm's. One that you only name has 100, or fewer if
            `evaluations` is less than that.
        keep: "all", or "fronts" to leave out `X` and the diagnostics. `sweep` also takes "scores".
        archive: Whether to keep every non-dominated point that is evaluated, however many, for
            `Result.front(all=True)`. A run that is recorded has them anyway.
        workers: How many processes evaluate a Python model, or how many of its executor's workers.
            With "gp-hv" and "adaptive-hv", a free one gets a new point at once, so such a run
            depends on the order in which evaluations finish.
        timeout: The seconds after which an evaluation and its child processes are killed, and its
            trial has failed. The model then runs in another process, even without `workers`.
        retries: How many more times an evaluation is tried after a timeout, a dead worker, or an
            error in `catch`. Without `catch`, any error of the model is tried again.
        catch: The errors of a Python model that make a trial fail rather than end the call. Their
            text is in `Result.evaluated`. If the first 16 trials all fail, the first is raised.

    Examples:
        >>> import jaxmoea as jm
        >>> result = jm.minimize("zdt1", "nsga2", pop_size=20, evaluations=2000, seeds=3)
        >>> result.F.shape
        (3, 20, 2)
        >>> X, F = result.front(0)
        >>> X.shape[1], F.shape[1]
        (30, 2)
    """
    options = RunOptions().updated(locals())
    if keep == "scores":
        raise ValueError('minimize returns no scores, so keep="scores" is for sweep and studies.')
    problem = get_problem(problem) if isinstance(problem, str) else problem
    cell, seeds = single_cell(problem, algorithm, options), checked_seeds(seeds)
    key = cell.key
    (cell,) = in_one_call([cell], len(seeds))
    arrays, tally, machine = run_in_memory([cell], seeds, tile, progress)
    error = tally.errors.get(key)
    if not arrays:
        raise tally.errors[key]
    result = dataclasses.replace(
        result_of(arrays[key], str(machine), cell.schema),
        interrupted=tally.interrupted or error is not None,
        seconds=tally.seconds - tally.compile_seconds,
        compile_seconds=tally.compile_seconds,
    )
    if error is not None:
        raise holding(error, result)
    warn_of_troubles(arrays[key])
    issue_warnings(tally, labelled=False)
    return result
