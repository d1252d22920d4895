"""`manifest.json`: what a results folder holds, and what made it."""

import dataclasses
import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from jaxmoea._version import __version__
from jaxmoea.algorithms import AdaptiveHV, GradMOEAD
from jaxmoea.core.problem._problem import model_of
from jaxmoea.engine._fingerprint import Identity, Recorded, code_changes, problem_changes
from jaxmoea.engine._hand_over import taken_back
from jaxmoea.engine._revisions import revision_of, under_its_revision
from jaxmoea.execution.answers._scoring import TRUE_REFERENCE
from jaxmoea.execution.runs._cells import Cell, Key, spelled
from jaxmoea.files._json import JsonTable
from jaxmoea.files._lock import LOCK_NAME
from jaxmoea.files._storage import (
    PARTIAL_SUFFIX,
    StoreError,
    check_format,
    files_in,
    is_side_file,
    read_arrays,
    write_json,
)
from jaxmoea.files._text import file_name
from jaxmoea.kernels._arrays import float_type
from jaxmoea.options._description import differences
from jaxmoea.study._blocks import REMEDY
from jaxmoea.tracing._code_record import CodeRecord, with_state_of

# Format 2 is for folders whose runs lack some arrays, which earlier releases would misread.
FORMAT, _FORMAT_OF_WHOLE_RUNS = 2, 1
NAME = "manifest.json"
_REMEDY = "The stored results are untouched: undo the change, or use another label or folder."


def versions() -> dict[str, str]:
    return {"jaxmoea": __version__, "jax": version("jax"), "jaxlib": version("jaxlib")}


def cell_key(entry: JsonTable) -> Key:
    return entry["problem"], entry["algorithm"]


def _merged_seeds(stored: list[list[int]], seeds: Sequence[int]) -> list[list[int]]:
    """Seeds as ascending [first, last] spans, which stay short for any number of them."""
    new = (
        [[seeds[0], seeds[-1]]]
        if isinstance(seeds, range) and seeds.step == 1
        else [[s, s] for s in seeds]
    )
    spans: list[list[int]] = []
    for first, last in sorted(stored + new):
        if spans and first <= spans[-1][1] + 1:
            spans[-1][1] = max(spans[-1][1], last)
        else:
            spans.append([first, last])
    return spans


class Manifest:
    def __init__(self, folder: Path, data: JsonTable) -> None:
        self.folder, self.data = folder, data
        self.cells: dict[Key, JsonTable] = {cell_key(entry): entry for entry in data["cells"]}
        self.problems: dict[str, JsonTable] = data["problems"]

    @staticmethod
    def read(folder: Path) -> "Manifest":
        path = folder / NAME
        if not path.is_file():
            raise StoreError(f"{folder} is not a jaxmoea results folder: it has no {NAME}.")
        try:
            data = json.loads(path.read_bytes())
            check_format(path, data.get("format"), FORMAT)
            manifest = Manifest(folder, data)
            manifest._check_whole()
        except StoreError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise StoreError(f"{path} is damaged ({error!r}). Restore it from a copy.") from error
        return manifest

    def _check_whole(self) -> None:
        entries: list[tuple[JsonTable, tuple[str, ...]]] = [
            (self.data, ("precision", "environments", "reference"))
        ]
        entries += [(entry, ("settings", "seeds", "error")) for entry in self.cells.values()]
        entries += [(self.problems[key[0]], ("fingerprint", "true_front")) for key in self.cells]
        for entry, names in entries:
            for name in set(names) - entry.keys():
                raise KeyError(name)

    @staticmethod
    def read_or_new(folder: Path) -> "Manifest":
        if (folder / NAME).exists():
            return Manifest.read(folder)
        present = sorted(folder.iterdir()) if folder.exists() else []
        for path in present:
            if not (is_side_file(path) or path.name.startswith((LOCK_NAME, NAME + PARTIAL_SUFFIX))):
                raise StoreError(
                    f"{folder} holds other files, such as {path.name}, and no {NAME}. "
                    "Choose a new or empty folder."
                )
        blank: JsonTable = {"environments": [], "reference": None, "problems": {}, "cells": []}
        first = {"format": _FORMAT_OF_WHOLE_RUNS, "precision": float_type().name}
        return Manifest(folder, first | blank)

    def write(self) -> None:
        write_json(self.folder / NAME, {**self.data, "cells": list(self.cells.values())})

    def runs_folder(self, key: Key) -> Path:
        return self.folder / "runs" / file_name(*key)

    def front_file(self, problem: str) -> Path:
        return self.folder / "true-fronts" / f"{file_name(problem)}.npz"

    @property
    def checkpoints_folder(self) -> Path:
        return self.folder / "checkpoints"

    def _has_runs(self, key: Key) -> bool:
        return any(not is_side_file(path) for path in self.runs_folder(key).glob("*.npz"))

    def _may_be_begun(self, key: Key) -> bool:
        return self._has_runs(key) or bool(files_in(self.checkpoints_folder, "*.npz"))

    @property
    def default(self) -> str:
        """The algorithm that an entry without a name means here."""
        if "default" in self.data:
            return self.data["default"]
        kinds = {entry["settings"]["algorithm"].get("type") for entry in self.cells.values()}
        # A folder with no record of it was begun while that was the first default, if it used it.
        return (GradMOEAD if "GradMOEAD" in kinds else AdaptiveHV).name

    def front_in_use(self, problem: str) -> np.ndarray | None:
        """The true front against which a problem's stored runs are scored, if there are any."""
        in_use = any(self._has_runs(key) for key in self.cells if key[0] == problem)
        path = self.front_file(problem)
        return read_arrays(path, REMEDY)["F"] if in_use and path.exists() else None

    def as_begun(self, cell: Cell) -> Cell:
        """The cell under the rules that its stored runs, finished or not, were made by."""
        stored = self.cells.get(cell.key)
        if stored is None:
            return cell
        described, path = stored["settings"]["algorithm"], self.folder / NAME
        earlier = taken_back(cell, described)
        algorithm = under_its_revision(earlier.algorithm, described, path)
        if algorithm is cell.algorithm:
            return cell
        earlier = dataclasses.replace(earlier, algorithm=algorithm)
        resumable = not differences(stored["settings"], earlier.settings)
        begun = self._may_be_begun(cell.key) if resumable else self._has_runs(cell.key)
        return earlier if begun else cell

    def include_problem(self, cell: Cell, identity: Identity, recorded: Recorded) -> None:
        """Add a cell's problem, unless runs of another are stored under its label."""
        label = cell.key[0]
        if self.data["precision"] != float_type().name:
            raise StoreError(
                f"{self.folder} holds {self.data['precision']} runs, not {float_type()}. {_REMEDY}"
            )
        keys = [key for key in self.cells if key[0] == label]
        stored = self.problems.get(label) if any(map(self._may_be_begun, keys)) else None
        changes = problem_changes(label, stored, identity, recorded) if stored else []
        if changes and any(map(self._has_runs, keys)):
            raise StoreError(
                f"The problem {label} differs from the one in {self.folder}: "
                f"{changes[0]}. {_REMEDY}"
            )
        if changes or not stored:
            # A problem that was stored without an extent keeps the scale that it was scored on.
            extent = {} if cell.extent is None else {"extent": cell.extent.tolist()}
            stored = {"fingerprint": identity.fingerprint, **extent}
        code, space = stored.get("code", identity.code), identity.problem.space
        # No recorded point can clear a Python model's constraints, so that warning stays.
        if not (space.constrained and model_of(identity.problem).in_python):
            code = with_state_of(code, identity.code)
        self.problems[label] = stored | {"true_front": cell.scoring is not None, "code": code}

    def _changes(self, stored: JsonTable, cell: Cell, code: CodeRecord | None) -> list[str]:
        settings = stored["settings"]
        revision = revision_of(settings["algorithm"], self.folder / NAME)
        settings = settings | {"algorithm": settings["algorithm"] | {"revision": revision}}
        # An option that was not used was not stored.
        changes = differences(dict.fromkeys(cell.settings) | settings, cell.settings)
        history = cell.options.history
        if history and history.X and "X" not in (settings["history"] or {}):
            changes.append("history.X was False and is now True")
        return [
            *(f"other settings: {change}" for change in changes),
            *(f"another algorithm: {c}" for c in code_changes(cell.key[1], stored, code)),
        ]

    def include(self, cell: Cell, code: CodeRecord | None, seeds: Sequence[int]) -> None:
        """Add a cell, unless runs are stored under its labels that it would not have given."""
        (problem, algorithm), stored = cell.key, self.cells.get(cell.key)
        self.data["default"] = self.default
        if stored and "imported" in stored["settings"]:
            raise StoreError(f"{self.folder} holds imported runs of {spelled(cell.key)}. {_REMEDY}")
        stored = stored if self._may_be_begun(cell.key) else None
        changes = self._changes(stored, cell, code) if stored else []
        if changes and self._has_runs(cell.key):
            raise StoreError(
                f"{self.folder} holds {algorithm} on {problem} with {changes[0]}. {_REMEDY}"
            )
        if changes or not stored:
            stored = {"problem": problem, "algorithm": algorithm, "settings": cell.settings}
        stored = stored | {"code": with_state_of(stored.get("code", code), code)}
        stored |= {} if self._has_runs(cell.key) else {"seeds": []}
        folder = self.runs_folder(cell.key).relative_to(self.folder).as_posix()
        spans = _merged_seeds(stored["seeds"], seeds)
        self.cells[cell.key] = {**stored, "seeds": spans, "folder": folder, "error": None}
        self._include_reference(cell.reference)
        if cell.options.keep != "all":
            self.data["format"] = FORMAT

    def _include_reference(self, reference: float | None) -> None:
        """All the folder's runs are scored anew for it, which takes their fronts."""
        if (reference or TRUE_REFERENCE) != (stored := self.data["reference"] or TRUE_REFERENCE):
            for key, entry in self.cells.items():
                if entry["settings"].get("keep") == "scores" and self._has_runs(key):
                    raise StoreError(
                        f"{self.folder} holds only the scores of {spelled(key)}, for reference = "
                        f"{stored}, so that cannot change. {_REMEDY}"
                    )
        self.data["reference"] = reference

    def include_imported(
        self, key: Key, sources: Sequence[str], evaluations: int | None, replace: bool
    ) -> None:
        """Add a cell of another tool's runs, given the name of each one's file."""
        stored = self.cells.get(key)
        if stored and "imported" not in stored["settings"]:
            raise StoreError(f"{self.folder} has its own {spelled(key)}: use another label.")
        if stored and self._has_runs(key) and not replace:
            raise StoreError(
                f"{self.folder} already holds imported runs of {spelled(key)}. Use another "
                "label, or give all its files at once with --replace."
            )
        settings: JsonTable = {"evaluations": evaluations, "algorithm": {}, "history": None}
        self.cells[key] = {
            "problem": key[0],
            "algorithm": key[1],
            "settings": settings | {"imported": list(sources)},
            "seeds": [[0, len(sources) - 1]],
            "folder": self.runs_folder(key).relative_to(self.folder).as_posix(),
            "error": None,
        }

    def note_report(self, options: JsonTable) -> None:
        """The latest study's wishes for the report. They have no bearing on the runs."""
        self.data.pop("report", None)
        self.data |= {"report": options} if options else {}

    def note_environment(self, device: str) -> None:
        environment = {**versions(), "python": platform.python_version(), "device": device}
        if environment not in self.data["environments"]:
            self.data["environments"].append(environment)
