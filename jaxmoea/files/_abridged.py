"""Reading a long table quickly: NumPy takes the stretches of lines that hold only plain numbers."""

import io
import re
from typing import NamedTuple

import numpy as np

from jaxmoea.files._table import Table

_LINE = r"(?:[ \t]*+[-+]?+[0-9][-+0-9.,;|eE \t]*+\n)"
# The first lines of a stretch stay, and show what kind of rows the others are.
_STRETCH = re.compile(rf"^{_LINE}{{3}}({_LINE}{{8,}}+)", re.MULTILINE)
# So does the end of the text, from which the delimiter is told.
_LAST_LINES = 400


class Abridged(NamedTuple):
    text: str
    # The lines that are left out, by the number in `text` of the line before them.
    omitted: dict[int, str]


def abridged(text: str) -> Abridged:
    end = len(text)
    for _ in range(_LAST_LINES):
        end = max(text.rfind("\n", 0, end), 0)
    kept, omitted, lines, taken = [], {}, 0, 0
    for stretch in _STRETCH.finditer(text, 0, end):
        kept.append(text[taken : stretch.start(1)])
        lines += kept[-1].count("\n")
        omitted[lines], taken = stretch[1], stretch.end()
    return Abridged("".join([*kept, text[taken:]]), omitted)


def _parsed(text: str, delimiter: str | None, mark: str) -> np.ndarray:
    if mark == "," != delimiter:
        if "." in text:
            raise ValueError("it may group thousands.")
        text = text.replace(",", ".")
    elif mark == ",":
        raise ValueError("its commas mean two things.")
    if delimiter and text.endswith(f"{delimiter}\n"):
        text = text.replace(f"{delimiter}\n", "\n")
    return np.loadtxt(io.BytesIO(text.encode()), delimiter=delimiter, ndmin=2, comments=None)


def restored(
    table: Table, kept: np.ndarray, omitted: dict[int, str], mark: str
) -> tuple[np.ndarray, np.ndarray]:
    """All the rows, and for each of the `kept` how many of them it stands for.

    Raises a `ValueError` unless the omitted lines are rows just like the kept.
    """
    counts = np.array([omitted.get(row.line, "").count("\n") for row in table.rows])
    if np.count_nonzero(counts) < len(omitted):
        raise ValueError("it has numbers outside its table.")
    rest = _parsed("".join(omitted.values()), table.delimiter, mark)
    if rest.shape != (counts.sum(), kept.shape[1]):
        raise ValueError("its rows differ in length.")
    return np.insert(rest, np.cumsum(counts) - counts, kept, axis=0), counts + 1
