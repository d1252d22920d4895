"""Finding a known problem's objectives, and the runs, in another tool's table."""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from jaxmoea.files._sets import block_numbers, labels_in
from jaxmoea.files._table import Table, split_fields
from jaxmoea.files._text import spreadsheet_text

_RUN_TITLE = re.compile(r"(run|seed|set|rep|replicate|repetition)[ _-]?(id|no|number)?", re.I)
_REMEDY = "Choose the objectives with --columns."


class Titles(NamedTuple):
    objectives: Sequence[str]
    variables: Sequence[str]


def _places(header: list[str], title: str) -> list[int]:
    spellings = title, spreadsheet_text(title)
    exact = [place for place, name in enumerate(header) if name in spellings]
    return exact or [p for p, name in enumerate(header) if name.casefold() == title.casefold()]


def with_named_header(table: Table, above: list[str], titles: Sequence[str]) -> Table:
    """A line that names every objective is the header, even in a comment or above units."""
    width = len(table.numeric)
    for line in (text for each in reversed(above) for text in (each.lstrip("#%/ "), each)):
        header = split_fields(line, table.delimiter)
        places = [_places(header, title) for title in titles]
        if all(places) and not (table.header and all(_places(table.header, t) for t in titles)):
            # Between spaces, further words may as well be prose as empty columns.
            if len(header) == width or (
                table.delimiter and max(map(max, places)) < width < len(header)
            ):
                return table._replace(header=header[:width])
            if table.delimiter and len(header) > width:
                raise ValueError(f"its rows have {width} values under the header {header}.")
    return table


def _refuse_another_order(above: list[str], titles: Sequence[str]) -> None:
    words = lambda text: re.findall(r"[^\W_]+", text.casefold())
    stems = [next(iter(words(title)), title) for title in titles]
    for line in above:
        met = list(dict.fromkeys(word for word in words(line) if word in stems))
        if len(met) == len(stems) and met != stems:
            raise ValueError(
                f"its line {line!r} seems to list the objectives in another order than "
                f"{list(titles)}. {_REMEDY}"
            )


def titled_columns(table: Table, above: list[str], titles: Sequence[str]) -> list[str] | None:
    """The columns that bear these titles, in any case and order; None to go by position."""
    header = table.header or []
    found = [_places(header, title) for title in titles]
    if not any(found):
        _refuse_another_order(above, titles)
        return None
    for title, places in zip(titles, found, strict=True):
        if not places:
            other = header[max(found)[0]]
            raise ValueError(f"it has a column {other!r} but none {title!r}. {_REMEDY}")
        if len(places) > 1:
            raise ValueError(f"it has {len(places)} columns called {title!r}. {_REMEDY}")
    return [header[place] for (place,) in found]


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
    if not any(blocks := block_numbers(table)):
        spare = _spare_columns(table, titles)
        _warn_of_unused_labels(table, {p: name for p, name in spare.items() if p not in used})
    return blocks
