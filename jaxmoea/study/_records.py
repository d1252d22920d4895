"""Every evaluation of stored runs, in a file beside each block, which is read only on demand."""

import dataclasses
import functools
from pathlib import Path

import numpy as np

from jaxmoea.core.values._trials import Trials
from jaxmoea.execution.answers._answer import Record, section
from jaxmoea.files._storage import StoreError, read_arrays, write_arrays

_FOLDER = "evaluations"
REMEDY = "Delete it and the file of its name one folder up, and the same command redoes both."


def _file_of(block: Path) -> Path:
    return block.parent / _FOLDER / block.name


def without_records(block: Record, path: Path) -> Record:
    """Write the block's trials beside its file, and give its other arrays."""
    tables = dict(zip(map(str, block["seed"]), block.get("trials", ()), strict=False))
    tables |= {"start": block["known"][0]} if "known" in block else {}
    arrays = {
        f"{name}.{field}": array
        for name, trials in tables.items()
        for field, array in (trials.as_arrays() if trials else {}).items()
    }
    if arrays:
        _file_of(path).parent.mkdir(exist_ok=True)
        write_arrays(_file_of(path), arrays)
    else:
        _file_of(path).unlink(missing_ok=True)
    return {name: array for name, array in block.items() if name not in ("trials", "known")}


def _read(path: Path, name: str) -> Trials | None:
    wanted = [f"{name}.{field.name}" for field in dataclasses.fields(Trials)]
    arrays = section(read_arrays(path, REMEDY, wanted), f"{name}.") if path.exists() else {}
    try:
        return Trials.from_arrays(arrays) if arrays else None
    except (KeyError, ValueError) as error:
        raise StoreError(f"{path} is damaged ({error!r}). {REMEDY}") from error


def with_records(block: Record, path: Path) -> Record:
    """With a function for each run that reads its trials, if its cell has any."""
    if not _file_of(path).parent.exists():
        return block
    names = {"trials": map(str, block["seed"]), "known": ["start"] * len(block["seed"])}
    return block | {
        column: np.array([functools.partial(_read, _file_of(path), name) for name in each], object)
        for column, each in names.items()
    }
