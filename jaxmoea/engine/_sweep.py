"""Every algorithm on every problem, in memory."""

import functools
import os
from collections.abc import Callable, Collection, Iterator, Sequence

from jaxmoea.engine._comparison import ProblemFacts, Results
from jaxmoea.engine._in_memory import run_in_memory
from jaxmoea.engine._one_run import RunSoFar
from jaxmoea.engine._plan import plan
from jaxmoea.engine._result import result_of
from jaxmoea.engine._warnings import (
    holding,
    issue_warnings,
    warn_of_errors,
    warn_of_troubles,
    warn_of_zero_scores,
)
from jaxmoea.execution.answers._answer import Record
from jaxmoea.execution.answers._blocks import rows_of
from jaxmoea.execution.runs._cells import Key, checked_seeds, spelled
from jaxmoea.execution.runs._history import History
from jaxmoea.execution.runs._options import RunOptions
from jaxmoea.execution.scheduling._machine import local_slots
from jaxmoea.files._messages import one_line


def sweep(
    problems: object,
    algorithms: object,
    *,
    evaluations: int | None = None,
    generations: int | None = None,
    seeds: int | Sequence[int] = 1,
    pop_size: int | None = None,
    history: History | int | None = None,
    reference: float | None = None,
    tile: int | None = None,
    progress: bool = False,
    start: object = None,
    seconds: float | None = None,
    stall: int | None = None,
    stall_tolerance: float = 1e-4,
    unique: bool = False,
    journal: str | os.PathLike[str] | None = None,
    record: bool | None = None,
    callback: Callable[[RunSoFar], object] | None = None,
    keep: str = "all",
    archive: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
    retries: int = 0,
    catch: type[Exception] | Sequence[type[Exception]] = (),
) -> Results:
    """Run every algorithm on every problem, once per seed.

    A *cell* is one algorithm on one problem. Each gets the runs that `minimize` would make with
    the same arguments, and cells that differ only in numbers share a compiled program. A cell
    that fails is reported by a warning and in `Results.errors`, and the others go on.

    An entry may have its own budget, `pop_size`, `history`, `start`, `seconds`, `stall`,
    `stall_tolerance`, `unique`, `journal`, `record`, `callback`, `keep`, `archive`, `workers`,
    `timeout`, `retries` and `catch`. A problem's entry overrides the argument of that name, and an
    algorithm's entry overrides both.

    Args:
        problems: A list, or a dictionary by label. An entry is a `Problem`, a name, or a
            dictionary with `name` (either of those), `label`, `grid`, the problem's options, and
            `algorithms`, a list of the labels of those that are to run on it.
        algorithms: Likewise, such as `{"name": "moead", "grid": {"neighbors": [10, 20]}}`.
        reference: The hypervolume's reference point on the scale of the scores; by default 1 for
            a true front and 1.1 for a pooled one.
        seconds: Wall time for each cell, shared equally among its runs.
        journal: As for `minimize`. If several cells have the same path, it is a folder with a
            file for each.
        keep: What is kept of each run: "all"; "fronts", without `X` and the diagnostics; or only
            its "scores", which needs a true front.
        archive: As for `minimize`. In an algorithm's entry, a number is that algorithm's own
            option of this name.

    Examples:
        >>> import jaxmoea as jm
        >>> tuned = {"name": "nsga2", "grid": {"crossover.eta": [5, 30]}}
        >>> results = jm.sweep(["zdt1"], [tuned], pop_size=20, evaluations=10_000, seeds=3)
        >>> results.algorithms
        ['nsga2 crossover.eta=5', 'nsga2 crossover.eta=30']
        >>> len(results.to_frame())
        6
    """
    options, seeds = RunOptions().updated(locals()), checked_seeds(seeds)
    on_accelerator = local_slots()[0].platform != "cpu"
    cells = plan(problems, algorithms, options, len(seeds), reference, scored=on_accelerator)
    found, tally, machine = run_in_memory(cells, seeds, tile, progress)
    arrays, cut_short = _runs(found, unfinished=False), _runs(found, unfinished=True)
    errors = {key: one_line(error) for key, error in tally.errors.items()}
    lacking = {c.key: len(seeds) - len(arrays.get(c.key, {}).get("seed", ())) for c in cells}
    one_each = {cell.key[0]: cell for cell in cells}
    schemas = {name: cell.schema for name, cell in one_each.items()}
    results = Results(
        {key: functools.partial(_as_one_block, block) for key, block in arrays.items()},
        {
            name: ProblemFacts(schemas[name], c.true_front, c.reference, c.extent)
            for name, c in one_each.items()
        },
        {cell.key: cell.settings for cell in cells},
        errors,
        {key: count for key, count in lacking.items() if count},
        str(machine),
    )
    results.unfinished = {
        key: result_of(block, str(machine), schemas[key[0]]) for key, block in cut_short.items()
    }
    if not (arrays or tally.interrupted):
        error = next(iter(tally.errors.values()))
        raise holding(error, results) if found else error
    warn_of_errors(errors)
    for key, block in arrays.items():
        warn_of_troubles(block, f"{spelled(key)}: ")
        warn_of_zero_scores(key, block, one_each[key[0]].scoring)
    issue_warnings(tally, labelled=True)
    return results


def _as_one_block(block: Record, names: Collection[str] | None) -> Iterator[Record]:
    yield block


def _runs(found: dict[Key, Record], unfinished: bool) -> dict[Key, Record]:
    chosen = {key: block["unfinished"] == unfinished for key, block in found.items()}
    return {
        key: found[key] if rows.all() else rows_of(found[key], rows)
        for key, rows in chosen.items()
        if rows.any()
    }
