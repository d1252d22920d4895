"""Which of a table's columns hold the objectives."""

import re
from collections.abc import Sequence

import numpy as np

from jaxmoea.files._messages import suggestion
from jaxmoea.files._table import Pattern, Table

_INDEX_NAMES = {
    "",
    "#",
    "index",
    "idx",
    "id",
    "no",
    "no.",
    "nr",
    "row",
    "point",
    "solution",
    "unnamed: 0",
}
_WITH_UNIT = re.compile(r"[$€£]\s*[-+]?[\d.,]+|[-+]?[\d.,]+(\s+[^\d\s]+\d?|[%$€£])")


def chosen_columns(
    columns: Sequence[str | int], header: list[str] | None, numeric: Pattern
) -> list[int]:
    """The places of columns given by name or counting from 1."""
    known = {str(place + 1): place for place in range(len(numeric))}
    named = [(name, place) for place, name in enumerate(header or []) if name]
    # An Optuna metric may go by its own name.
    known |= {name.removeprefix("values_"): p for name, p in named if not name[7:].isdecimal()}
    known |= dict(named)
    known = {name: place for name, place in known.items() if numeric[place] is not False}
    numbers = {str(name) for name in columns if str(name).isdecimal()}
    if (titles := numbers & set(header or ())) and titles != numbers:
        raise ValueError(
            f"{min(titles)} is a column's name, and {min(numbers - titles)} could only be a "
            f"position. Choose all by their names: {', '.join(name for name, _ in named)}."
        )
    for name in map(str, columns):
        if name not in known:
            raise ValueError(f"it has no column of numbers {name!r}. {suggestion(name, known)}")
        if header and (count := header.count(name)) > 1:
            raise ValueError(f"it has {count} columns called {name!r}. Give their positions.")
    return [known[str(name)] for name in columns]


def _refuse_units(table: Table, place: int) -> None:
    """Such a column would be passed over as one of names, and an objective lost."""
    rows = [row for row in table.rows if row.fields[place]]
    if rows and all(_WITH_UNIT.fullmatch(row.fields[place]) for row in rows):
        raise ValueError(
            f"line {rows[0].line}: {rows[0].fields[place]!r} is a number with a unit. Remove the "
            "units from its column, or choose the objectives with --columns."
        )


def default_columns(
    table: Table, n_obj: int | None, besides: list[int], whole_table: np.ndarray | None = None
) -> list[int]:
    """All the columns of numbers but an index."""
    numeric = [(place, kind) for place, kind in enumerate(table.numeric) if place not in besides]
    places = [place for place, kind in numeric if kind]
    for place, kind in numeric:
        if kind is False and len(places) != n_obj:
            _refuse_units(table, place)
    # Where every row failed, only the header shows the objectives.
    empty = [
        place for place, kind in numeric if kind is None and table.header and table.header[place]
    ]
    if len(places) < (n_obj or 2):
        places = sorted(places + empty)
    if not places:
        raise ValueError("it has no column of numbers but the one for the runs.")
    leading = [row.fields[places[0]] for row in table.rows if any(row.fields)]
    if len(places) < 2 or not leading or not all(field.isdecimal() for field in leading):
        return places
    numbers = np.array(leading, float) if whole_table is None else whole_table[:, places[0]]
    if (numbers != np.floor(np.abs(numbers))).any():
        return places
    if table.header and table.header[places[0]].lower() in _INDEX_NAMES:
        return places[1:]
    counts_rows = numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    if not counts_rows or len(places) == n_obj:
        return places
    if n_obj is None and len(places) > 2:
        raise ValueError(
            f"line {table.rows[0].line}: the first column may be an index or an objective. "
            "Choose the objectives with --columns."
        )
    return places if n_obj is None else places[1:]
