"""A journal file: a line of JSON that says what it is of, and then a line per evaluation."""

import json
import os
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmoea.files._json import JsonTable, plain, with_floats
from jaxmoea.files._storage import StoreError, atomic, check_format, naming_the_file

# A journal has the first format until it says of some trial that it has been handed out.
_FORMAT, FORMAT_WITH_ASKED = 1, 2

# The seed, and the trial's number in its run.
TrialId = tuple[int, int]


class Entry(NamedTuple):
    x: np.ndarray
    f: np.ndarray
    g: np.ndarray
    extras: JsonTable
    slopes: np.ndarray | None
    error: str | None


# A trial that is done, or only the point of one that has been handed out.
Line = tuple[TrialId, Entry | np.ndarray]


class Contents(NamedTuple):
    header: JsonTable
    entries: dict[TrialId, Entry]
    asked: dict[TrialId, np.ndarray]
    # The bytes before a last line that a kill cut short.
    sound_length: int


def _header(path: Path, line: bytes) -> JsonTable:
    try:
        header = json.loads(line)
    except ValueError:
        header = None
    if not (isinstance(header, dict) and header.get("journal") == "jaxmoea"):
        raise StoreError(f"{path} is not a jaxmoea journal. Choose another path.")
    check_format(path, header.get("format"), FORMAT_WITH_ASKED)
    return header


def parsed(data: JsonTable, n_var: int, n_obj: int) -> Line:
    key, x = (int(data["seed"]), int(data["n"])), np.array(data["x"], float)
    if x.shape != (n_var,) or not np.isfinite(x).all() or key[1] < 0:
        raise ValueError("its numbers do not fit the problem")
    if "asked" in data and "f" not in data:
        return key, x
    f, g = (np.array(data[name], float) for name in "fg")
    if (f.shape, g.shape) != ((n_obj,), (g.size,)):
        raise ValueError("its numbers do not fit the problem")
    slopes = np.array(data["slopes"], float) if "slopes" in data else None
    if slopes is not None and slopes.shape != (f.size + g.size, x.size):
        raise ValueError("its slopes do not fit the problem")
    extras, error = with_floats(dict(data.get("extras", {}))), data.get("error")
    return key, Entry(x, f, g, extras, slopes, None if error is None else str(error))


class Reader:
    """Follows a journal that others may add to."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self._path, self._first = path, file.readline()
        self.header = _header(path, self._first)
        self.sound_length, self._count = len(self._first), 1

    def new_lines(self) -> list[Line]:
        with self._path.open("rb") as file:
            is_same = file.readline() == self._first
            if not is_same or file.seek(0, os.SEEK_END) < self.sound_length:
                raise StoreError(f"{self._path} has been replaced or cut since it was opened.")
            file.seek(self.sound_length)
            found, length, count = [], self.sound_length, self._count
            for line in file:
                try:
                    found += [self._parsed(line)] if line.strip() else []
                except (ValueError, KeyError, TypeError, OverflowError) as error:
                    if not line.endswith(b"\n"):
                        break
                    raise StoreError(
                        f"{self._path} is damaged at line {count + 1} ({error}). Delete that line, "
                        "and the same call evaluates a point in its place."
                    ) from error
                length, count = length + len(line), count + 1
        self.sound_length, self._count = length, count
        return found

    def _parsed(self, line: bytes) -> Line:
        problem = self.header["problem"]["fingerprint"]
        return parsed(json.loads(line), problem["n_var"], len(problem["maximize"]))


def read(path: Path) -> Contents:
    lines = (reader := Reader(path)).new_lines()
    entries = {key: line for key, line in lines if isinstance(line, Entry)}
    asked = {key: line for key, line in lines if not isinstance(line, Entry)}
    return Contents(reader.header, entries, asked, reader.sound_length)


def beginning(path: Path) -> tuple[JsonTable, bool]:
    """Its header, and whether any trial follows."""
    with path.open("rb") as file:
        return _header(path, file.readline()), any(line.strip() for line in file)


def begin(path: Path, header: JsonTable) -> None:
    with atomic(path) as file:
        file.write(_line({"journal": "jaxmoea", "format": _FORMAT, **header}))


def amend(path: Path, changes: JsonTable) -> None:
    """Change some keys of its header."""
    first, _, rest = path.read_bytes().partition(b"\n")
    header = _header(path, first)
    if header | changes != header:
        with atomic(path) as file:
            file.write(_line(header | changes) + rest)


def _line(data: JsonTable) -> bytes:
    return json.dumps(plain(data), allow_nan=False).encode() + b"\n"


class Journal:
    """Once it is open, any thread may add to it."""

    def __init__(self, path: Path) -> None:
        # Writers that come by different links must meet at one lock.
        self.path = path.resolve() if path.is_symlink() else path
        self.entries: dict[TrialId, Entry] = {}
        self.asked: dict[TrialId, np.ndarray] = {}

    def open(self, sound_length: int) -> None:
        self._lock = threading.Lock()
        # Unbuffered and appending, so that no write waits in memory or lands on another.
        self._file = self.path.open("a+b", buffering=0)
        self._file.truncate(sound_length)
        self._file.seek(-1, os.SEEK_END)
        # An editor may have dropped the last line's end.
        if self._file.read(1) != b"\n":
            self._file.write(b"\n")

    def add(self, lines: Iterable[JsonTable]) -> None:
        """Returns once they are on the disk."""
        data = b"".join(map(_line, lines))
        with self._lock, naming_the_file(self._file.name):
            length = self._file.seek(0, os.SEEK_END)
            try:
                while data:
                    data = data[self._file.write(data) :]
                os.fsync(self._file.fileno())
            except OSError:
                # Half a line would pass for damage once another run's lines came after it.
                self._file.truncate(length)
                raise

    def close(self) -> None:
        self._file.close()
