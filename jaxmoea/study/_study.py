"""A study: a sweep that is stored as it goes, and resumes where it stopped."""

import contextlib
import dataclasses
import functools
import os
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.core.problem._problem import Problem
from jaxmoea.engine._comparison import Results
from jaxmoea.engine._fingerprint import identity, noting_own_changes
from jaxmoea.engine._journalling import called_as_in, open_journals
from jaxmoea.engine._plan import blaming, plan
from jaxmoea.engine._progress_bar import progress_bar
from jaxmoea.engine._recorded_points import RecordedPoints
from jaxmoea.engine._warnings import issue_warnings, warn_of_errors
from jaxmoea.execution.runs._batch import Batch
from jaxmoea.execution.runs._cells import Cell, Key, checked_seeds
from jaxmoea.execution.runs._options import RunOptions
from jaxmoea.execution.scheduling._execute import Tally, execute
from jaxmoea.execution.scheduling._interrupts import never_losing_ctrl_c
from jaxmoea.execution.scheduling._machine import (
    Machine,
    check_disk_has_room,
    local_slots,
    record_bytes,
    result_bytes,
    run_bytes,
)
from jaxmoea.execution.scheduling._schedule import Schedule
from jaxmoea.execution.scheduling._workers import LocalWorkers, Workers
from jaxmoea.files._json import JsonTable
from jaxmoea.files._lock import sole_writer
from jaxmoea.files._messages import one_line
from jaxmoea.files._storage import write_arrays
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._struct import Node
from jaxmoea.options._checks import known_name, real_number, true_or_false, whole_number
from jaxmoea.problems._stack import members_of, stack_shape, unstacked
from jaxmoea.study._blocks import BlockReader
from jaxmoea.study._cluster import ClusterWorkers
from jaxmoea.study._load import results_of
from jaxmoea.study._manifest import Manifest
from jaxmoea.study._modules import place_of
from jaxmoea.study._payload import files_to_send
from jaxmoea.study._store import Store
from jaxmoea.study._study_file import checked_keys, read_study
from jaxmoea.study._summary_files import write_runs_table
from jaxmoea.study._users_files import UsersFiles
from jaxmoea.tracing._code_record import code_record
from jaxmoea.tracing._dependencies import Dependencies
from jaxmoea.tracing._own_code import own_code


class Outcome(NamedTuple):
    results: Results
    tally: Tally
    machine: Machine
    runs_made: int
    programs: int


class Forecast(NamedTuple):
    """What running a study would take."""

    schedule: Schedule
    lacking: dict[Key, int]
    compilations: int
    memory_bytes: int
    disk_bytes: int


def _stacked(cells: list[Cell]) -> list[Cell]:
    """The cells, with problems of one shape sharing their programs."""
    by_shape: dict[Hashable, dict[str, Problem]] = {}
    for cell in cells:
        if not (
            cell.trials_on_host or cell.problem.space.stochastic or cell.problem.space.has_repair
        ):
            by_shape.setdefault(stack_shape(cell.problem), {})[cell.key[0]] = cell.problem
    members = {
        label: member
        for alike in by_shape.values()
        for label, member in zip(alike, members_of(list(alike.values())), strict=True)
    }
    return [
        c if c.trials_on_host else dataclasses.replace(c, problem=members.get(c.key[0], c.problem))
        for c in cells
    ]


def _has_another_front(cell: Cell) -> bool:
    """Whether the user gives one that differs from the stored one by more than rounding."""
    given, stored = cell.given_front, cell.stored_front
    if given is None or stored is None:
        return False
    slack = 1e-6 * np.ptp(stored, axis=0)
    return given.shape != stored.shape or bool((abs(given - stored) > slack).any())


class Study:
    """Checked settings. Users' files are found relative to `folder`."""

    def __init__(self, given: Mapping[str, object], folder: Path) -> None:
        settings = checked_keys(dict(given))
        precision = settings.get("precision", float_type().name)
        self._x64 = known_name("precision", precision, ("float32", "float64")) == "float64"
        self.seeds: Sequence[int] = checked_seeds(settings.get("seeds", 1))
        self.seeds = self.seeds if isinstance(self.seeds, range) else sorted(self.seeds)
        self._tile = whole_number("tile", settings["tile"]) if "tile" in settings else None
        self._interval = real_number(
            "checkpoint_seconds", settings.get("checkpoint_seconds", 30), 0
        )
        self._files, self._reader = UsersFiles(folder), BlockReader()
        self._settings = settings
        self._plan()

    def _plan(self) -> None:
        settings = self._settings
        with jax.enable_x64(self._x64):
            entries = settings["problems"], settings["algorithms"]
            options = RunOptions().updated(self._files.run_options(settings))
            reference = settings.get("reference")
            cells = plan(*entries, options, len(self.seeds), reference, self._files, scored=True)
            sources = {cell.key[0]: self._files.sources(cell.problem) for cell in cells}
            self.cells = (
                _stacked(cells) if true_or_false("stack", settings.get("stack", False)) else cells
            )
            self._users_code: list[Dependencies] = []
            self._identities = {
                name: identity(problem, self._dependencies(unstacked(problem)), sources[name])
                for name, problem in {cell.key[0]: cell.problem for cell in self.cells}.items()
            }
            methods = {cell.key[1]: cell.algorithm for cell in self.cells}
            self._code = {name: code_record(self._dependencies(a)) for name, a in methods.items()}

    def _dependencies(self, node: Node) -> Dependencies:
        """The user's code behind a problem or an algorithm, noted for a cluster's sake."""
        dependencies = Dependencies(own_code(node))
        if dependencies.modules:
            self._users_code.append(dependencies)
        return dependencies

    @staticmethod
    def read(path: str | os.PathLike[str], **overrides: object) -> "Study":
        with blaming(str(path)):
            return Study(read_study(path) | overrides, Path(path).parent)

    def _continue_as_begun(self, out: Path) -> None:
        manifest = Manifest.read_or_new(out)
        if self._files.unnamed_means(manifest.default):
            self._plan()
        fronts = {label: manifest.front_in_use(label) for label in self._identities}
        self.cells = [
            dataclasses.replace(manifest.as_begun(cell), stored_front=fronts[cell.key[0]])
            for cell in self.cells
        ]

    def _report_options(self, out: Path | None) -> JsonTable:
        options: JsonTable = {}
        if (baseline := self._settings.get("baseline")) is not None:
            # It may also be one that the folder holds already, such as another tool's.
            stored = () if out is None else Manifest.read_or_new(out).cells
            labels = dict.fromkeys(key[1] for key in (*(c.key for c in self.cells), *stored))
            options["baseline"] = known_name("baseline", baseline, labels)
        if true_or_false("best_known", self._settings.get("best_known", False)):
            options["best_known"] = True
        return options

    def _recorded(self, manifest: Manifest, label: str) -> RecordedPoints | None:
        """The answer of one stored run of a problem."""
        for key, entry in manifest.cells.items():
            if key[0] == label and not {"imported", "keep"} & entry["settings"].keys():
                for block in self._reader.blocks(manifest.runs_folder(key)):
                    return RecordedPoints(block["X"][0], block["F"][0], block["violation"][0])
        return None

    def _reconciled(self, out: Path, may_evaluate: bool) -> tuple[Manifest, dict[Key, set[int]]]:
        """The folder's manifest with this study added, and the seeds that each cell has."""
        manifest = Manifest.read_or_new(out)
        for label, cell in {cell.key[0]: cell for cell in self.cells}.items():
            recorded = functools.partial(self._recorded, manifest, label)
            with called_as_in(cell, self._identities[label]) as now:
                manifest.include_problem(cell, now, recorded if may_evaluate else lambda: None)
        for cell in self.cells:
            manifest.include(cell, self._code[cell.key[1]], self.seeds)
        return manifest, {
            key: self._reader.seeds(manifest.runs_folder(key)) for key in manifest.cells
        }

    def _lacking(self, done: dict[Key, set[int]]) -> dict[Key, int]:
        wanted = self.seeds if isinstance(self.seeds, range) else set(self.seeds)
        have = {key: sum(seed in wanted for seed in seeds) for key, seeds in done.items()}
        return {cell.key: len(self.seeds) - have.get(cell.key, 0) for cell in self.cells}

    def forecast(self, out: Path | None) -> Forecast:
        if out is not None:
            self._continue_as_begun(out)
        self._report_options(out)
        with jax.enable_x64(self._x64):
            machine = Machine.of(local_slots())
            schedule = Schedule(self.cells, self.seeds, machine, self._tile)
            lacking = self._lacking({} if out is None else self._reconciled(out, False)[1])
            programs = {
                (c.signature, tile)
                for alike, tile in schedule.tiles
                for c in alike
                if lacking[c.key]
            }
            memory = (
                max(run_bytes(alike[0]) * tile for alike, tile in schedule.tiles) * machine.slots
            )
            return Forecast(schedule, lacking, len(programs), memory, self._disk_bytes(lacking))

    def _disk_bytes(self, lacking: dict[Key, int]) -> int:
        return sum(
            (result_bytes(cell) + record_bytes(cell)) * lacking[cell.key] for cell in self.cells
        )

    def _batches(
        self, schedule: Schedule, done: dict[Key, set[int]], store: Store
    ) -> Iterator[Batch]:
        """The tiles that checkpoints hold, and then every other run that is lacking."""
        seeds = self.seeds if isinstance(self.seeds, range) else set(self.seeds)
        resumed: set[tuple[Cell, int]] = set()

        def wanted(cell: Cell, seed: int) -> bool:
            return seed in seeds and seed not in done[cell.key] and (cell, seed) not in resumed

        def fits(cell: Cell, tile: int) -> bool:
            return tile <= (self._tile or tile) and schedule.machine.fits(cell, tile)

        for batch in store.checkpoints.batches(schedule, wanted, fits):
            resumed.update(batch.runs)
            yield batch
        yield from schedule.batches(wanted=wanted)

    def _write_true_fronts(self, manifest: Manifest) -> None:
        for label, cell in {cell.key[0]: cell for cell in self.cells}.items():
            if cell.true_front is not None and cell.stored_front is None:
                path = manifest.front_file(label)
                path.parent.mkdir(exist_ok=True)
                write_arrays(path, {"F": cell.true_front})
            elif _has_another_front(cell):
                warnings.warn(
                    f"{label} now has another front than the one in {manifest.folder}, against "
                    "which all its runs there are still scored. For the new one, use another "
                    "label or folder.",
                    RuntimeWarning,
                    stacklevel=4,
                )

    def _workers(self, scheduler: str | None) -> Workers:
        if scheduler is None:
            return LocalWorkers(self.cells, len(self.seeds))
        files = files_to_send(self._users_code, self._files.paths)
        return ClusterWorkers(scheduler, self.cells, files, self._interval)

    def _explained(self, error: BaseException) -> str:
        place = place_of(error, self._files.paths)
        return one_line(error) + (f" ({place})" if place else "")

    def run(self, out: Path, scheduler: str | None = None, progress: bool = False) -> Outcome:
        # Read once before the lock too, so that no lock file is left in someone else's folder.
        self._continue_as_begun(out)
        report = self._report_options(out)
        with jax.enable_x64(self._x64), contextlib.closing(self._workers(scheduler)) as workers:
            machine = workers.machine
            schedule = Schedule(self.cells, self.seeds, machine, self._tile, workers.at_once)
            with sole_writer(out):
                # A cluster's model may not run on this machine.
                manifest, done = self._reconciled(out, may_evaluate=scheduler is None)
                lacking = self._lacking(done)
                check_disk_has_room(out, self._disk_bytes(lacking), sum(lacking.values()))
                manifest.note_environment(str(machine))
                manifest.note_report(report)
                manifest.write()
                self._write_true_fronts(manifest)
                store = Store(manifest, self._interval)
                with (
                    open_journals(self.cells),
                    progress_bar(sum(lacking.values()), progress) as advance,
                    noting_own_changes(self._identities.values()),
                ):
                    batches = self._batches(schedule, done, store)
                    tally = execute(batches, workers, store.keep, advance)
                for key, error in tally.errors.items():
                    manifest.cells[key]["error"] = self._explained(error)
                manifest.write()
                results = results_of(manifest, self._reader)
                if not results.missing:
                    store.checkpoints.drop_all()
                write_runs_table(results, out)
        issue_warnings(tally, labelled=True)
        return Outcome(results, tally, machine, store.runs_written, len(schedule.tiles))


def run_study(
    study: str | os.PathLike[str] | Mapping[str, object],
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """What `jaxmoea study` does: make the runs that the folder `out` still lacks.

    Args:
        study: A TOML file, or a dictionary with the same keys.
        out: The results folder.
        scheduler: The address of a Dask scheduler, to run on its workers.
        progress: Whether to show a progress bar.

    Examples:
        >>> import jaxmoea as jm
        >>> study = {"problems": ["zdt1"], "algorithms": ["nsga2"], "pop_size": 20, "seeds": 2}
        >>> results = jm.run_study(study, "results")
        >>> results["zdt1", "nsga2"].evaluations.tolist()
        [5000, 5000]
    """
    with never_losing_ctrl_c():
        checked = Study(study, Path.cwd()) if isinstance(study, Mapping) else Study.read(study)
        outcome = checked.run(Path(out), scheduler, progress)
    if outcome.tally.interrupted:
        raise KeyboardInterrupt
    warn_of_errors(outcome.results.errors)
    return outcome.results
