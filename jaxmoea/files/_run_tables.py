"""Finding the runs on a known problem in another tool's table."""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from jaxmoea.files._sets import block_numbers, labels_in
from jaxmoea.files._table import Table

_RUN_TITLE = re.compile(r"(run|seed|set|rep|replicate|repetition)[ _-]?(id|no|number)?", re.I)


class Titles(NamedTuple):
    objectives: Sequence[str]
    variables: Sequence[str]


def _spare_columns(table: Table, titles: Titles) -> dict[int, str]:
    own = {*titles.objectives, *titles.variables}
    return {place: name for place, name in enumerate(table.header or []) if name not in own}


def label_columns(table: Table, titles: Titles) -> list[int]:
    """Those whose title says that they tell the runs apart."""
    spare = _spare_columns(table, titles)
    for place, name in spare.items():
        if name.lower() in ("algorithm", "problem") and len(set(labels_in(table, place))) > 1:
            raise ValueError(f"it holds runs of more than one {name}. Give each a file of its own.")
    return [place for place, name in spare.items() if _RUN_TITLE.fullmatch(name)]


def _warn_of_unused_labels(table: Table, spare: dict[int, str]) -> None:
    for place, name in spare.items():
        cells = labels_in(table, place)
        stretches = len(list(itertools.groupby(cells)))
        if all(map(str.isdecimal, cells)) and 1 < len(set(cells)) == stretches <= len(cells) / 2:
            message = f"Read one run, but the column {name!r} may number several: see --run-column."
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def run_numbers(table: Table, titles: Titles, labels: list[int], used: list[int]) -> list[int]:
    """Each row's run, from 0. Gaps and comments count only where no column tells."""
    if labels := [place for place in labels if place not in used]:
        numbers: dict[tuple[str, ...], int] = {}
        rows = zip(*(labels_in(table, place) for place in labels), strict=True)
        return [numbers.setdefault(row, len(numbers)) for row in rows]
    if not any(blocks := block_numbers(table)) and not table.declared.objectives:
        spare = _spare_columns(table, titles)
        _warn_of_unused_labels(table, {p: name for p, name in spare.items() if p not in used})
    return blocks
