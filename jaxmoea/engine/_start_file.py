"""Start points from a file: a journal, Optuna's trials, or a table with the problem's names."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from jaxmoea.core.variables._choice_codec import OneHot
from jaxmoea.core.variables._schema import Schema
from jaxmoea.engine._journalling import read_journal
from jaxmoea.engine._start_optuna import are_of_trials
from jaxmoea.files._numbers import decimal_mark, marks_that_fit, to_float
from jaxmoea.files._optuna import CONSTRAINT, every_trial, find_header, objective_names
from jaxmoea.files._table import lines_and_comments, split_fields
from jaxmoea.files._text import decode, spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd


# Each column's cells, with the numbers of their lines.
_Cells = dict[str, list[tuple[int, str]]]


def _header(text: str, wanted: set[str]) -> tuple[int, str]:
    """The first line that names a variable, and its delimiter."""
    for number, line in lines_and_comments(text)[0]:
        named = {mark: len(wanted & {*split_fields(line, mark)}) for mark in ",;\t|"}
        if any(named.values()):
            return number, max(named, key=named.__getitem__)
    raise ValueError(
        f"no line has the variables' names, such as {min(wanted)!r}, as column titles."
    )


def _spellings(titles: Iterable[str]) -> set[str]:
    return {spelled for title in titles for spelled in (title, spreadsheet_text(title))}


def _own_columns(text: str, schema: Schema) -> dict[str, list[object]]:
    variables = _spellings(schema.variable_titles)
    first, delimiter = _header(text, variables)
    lines = list(io.StringIO(text))[first - 1 :]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    titles = [title.strip() for title in next(reader)]
    for title in (title for title in titles if title and titles.count(title) > 1):
        raise ValueError(f"it has two columns called {title!r}.")
    rows = [(first - 1 + reader.line_num, row) for row in reader if "".join(row).strip()]
    for number, row in rows:
        if len(row) < len(titles) - titles.count("") or "".join(row[len(titles) :]).strip():
            raise ValueError(f"line {number} has {len(row)} cells, and its header {len(titles)}.")
    if not rows:
        raise ValueError("it has no rows below its header.")
    cells = {
        t: [(n, "".join(row[i : i + 1]).strip()) for n, row in rows] for i, t in enumerate(titles)
    }
    required = {*variables, *schema.objective_titles}
    return _typed(cells, delimiter, required, _spellings(schema.titles_of(OneHot)))


def _optunas_columns(text: str, schema: Schema) -> dict[str, list[object]] | None:
    """None for another table."""
    if (found := find_header(text)) is None:
        return None
    above, delimiter = found
    # Its own first line tells, since another table need not be as strict as Optuna's.
    titles = split_fields(text.split("\n")[above], delimiter)
    if not are_of_trials([re.sub("(?i)^params_?", "params_", title) for title in titles], schema):
        return None
    table = every_trial(text, above, delimiter)
    header = table.header or []
    cells = {
        title: [(row.line, row.fields[place]) for row in table.rows]
        for place, title in enumerate(header)
        # Attributes may hold anything, such as numbers with another decimal mark.
        if title and ("_attrs" not in title or CONSTRAINT.fullmatch(title))
    }
    for title in (title for title in cells if header.count(title) > 1):
        raise ValueError(f"it has two columns called {title!r}.")
    required = {*(f"params_{title}" for title in schema.variable_titles), *objective_names(header)}
    required |= {title for title in header if (match := CONSTRAINT.fullmatch(title)) and match[1]}
    return _typed(cells, delimiter, required, {f"params_{t}" for t in schema.titles_of(OneHot)})


def _typed(
    cells: _Cells, delimiter: str, required: set[str], choices: set[str]
) -> dict[str, list[object]]:
    """With numbers wherever they are required or fit. Options stay text: "01" is not "1"."""
    numeric = [
        title
        for title, column in cells.items()
        if title not in choices
        and (title in required or all(marks_that_fit(cell or "nan") for _, cell in column))
    ]
    mark = decimal_mark((cell for title in numeric for cell in cells[title]), delimiter, None)
    return {
        title: [to_float(cell, mark) if title in numeric else cell for _, cell in column]
        for title, column in cells.items()
    }


def read_start(path: Path, schema: Schema) -> "pd.DataFrame":
    import pandas as pd

    if not path.is_file():
        raise ValueError(f"start names {path}, which is not a file.")
    data = path.read_bytes()
    if data.startswith(b'{"journal"'):
        return read_journal(path)
    try:
        text = decode(data, "cp1252")
        return pd.DataFrame(_optunas_columns(text, schema) or _own_columns(text, schema))
    except (ValueError, csv.Error) as error:
        # The hint is for a command that can be told the decimal mark.
        cause = str(error).partition(" Say which mark")[0]
        raise ValueError(f"start cannot be read from {path}: {cause}") from None
