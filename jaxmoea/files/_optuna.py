"""Optuna's table of trials, as `study.trials_dataframe().to_csv()` writes it."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Sequence

from jaxmoea.files._html import counted
from jaxmoea.files._numbers import marks_that_fit
from jaxmoea.files._sets import block_numbers, run_columns
from jaxmoea.files._table import Declared, Row, Table, numbers_in

_OBJECTIVE = re.compile(r"values?(_.+)?")
_OTHER = re.compile(r"state|datetime_start|(params|user_attrs|system_attrs)(_.+)?")
CONSTRAINT = re.compile(r"system_attrs_constraints(:.*)?")
_STATES = ("COMPLETE", "FAIL", "PRUNED", "RUNNING", "WAITING")
_FIRST_LINES = 20


def _is_header(names: list[str]) -> bool:
    if any(name.startswith("values") and _OBJECTIVE.fullmatch(name) for name in names):
        return "number" in names or any(map(_OTHER.fullmatch, names))
    # Anyone may call a column "value", so a study of one objective needs more proof.
    return any(map(_OBJECTIVE.fullmatch, names)) and {"number", "state"} <= set(names)


def find_header(text: str) -> tuple[int, str] | None:
    """The number of lines above Optuna's header, and the delimiter; None for another table."""
    for above, line in enumerate(itertools.islice(io.StringIO(text), _FIRST_LINES)):
        for delimiter in ",;\t|" if "value" in line.lower() and line[0] != "#" else "":
            if _is_header([name.strip(' "\n') for name in line.lower().split(delimiter)]):
                return above, delimiter
    return None


def _records(text: str, above: int, delimiter: str) -> tuple[list[Row], dict[int, str]]:
    """The rows, whose cells may span lines, and the other lines that are not blank."""
    lines = itertools.islice(io.StringIO(text), above, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, comments, start = [], {}, above + 1
    for record in reader:
        cells, end = [cell.strip() for cell in record], above + reader.line_num + 1
        if cells and cells[0].startswith("#"):
            comments[start] = delimiter.join(cells)
        elif any(cells):
            rows.append(Row(start, cells))
        comments |= dict.fromkeys(range(start + 1, end), "")
        start = end
    return rows, comments


def every_trial(text: str, above: int, delimiter: str) -> Table:
    (first, *rows), comments = _records(text, above, delimiter)
    # Only the names of metrics and parameters may have capitals.
    header = [
        re.sub(r"^[^_]+(_attrs.*)?", lambda m: m[0].lower(), name, flags=re.I)
        for name in first.fields
    ]
    headings = [first.fields]
    # With multi_index=True, a second line tells the objectives and the parameters apart.
    if rows and {"values", "params"} & set(header):
        headings.append(rows[0].fields)
        header = [
            "_".join(filter(None, parts)) for parts in zip(header, rows[0].fields, strict=False)
        ]
    rows = [row for row in rows if row.fields not in headings]
    if not rows:
        raise ValueError("it holds no trials below its header.")
    for row in rows:
        if len(row.fields) != len(header):
            raise ValueError(
                f"line {row.line} has {len(row.fields)} cells, but the header has {len(header)}."
            )
    # Only the columns that are used get checked: a parameter may be of any type.
    return Table(header, rows, (True,) * len(header), delimiter, comments)


def _cells(table: Table, name: str) -> list[str]:
    header = table.header or []
    return [row.fields[header.index(name)] for row in table.rows] if name in header else []


def is_complete(cell: str) -> bool:
    if (state := cell.upper().removeprefix("TRIALSTATE.")) not in _STATES:
        raise ValueError(f"{cell!r} is not a state of an Optuna trial.")
    return state == "COMPLETE"


def constraint_values(cell: str) -> list[float]:
    """`cell` has them as Python prints a list or a tuple."""
    items = re.sub(r"\b(np\.\w+|array)\(|dtype=\w+|[][(),]", " ", cell).split()
    if not all("." in marks_that_fit(item) for item in items):
        raise ValueError(f"{cell!r} is not a list of the constraints' values.")
    return list(map(float, items))


def objective_names(header: Sequence[str]) -> list[str]:
    """The titles of the objectives' columns, in the study's order."""
    names = list(filter(_OBJECTIVE.fullmatch, header))
    names = [name for name in names if name.startswith("values")] or names
    if all(re.fullmatch(r"values_\d+", name) for name in names):
        names.sort(key=lambda name: int(name.removeprefix("values_")))
    return names


def _lines_where(table: Table, name: str, test: Callable[[str], bool]) -> set[int]:
    lines = set()
    for row, cell in zip(table.rows, _cells(table, name), strict=False):
        try:
            lines |= {row.line} if test(cell) else set()
        except ValueError as error:
            raise ValueError(f"line {row.line}: {error}") from None
    return lines


def _is_violated(cell: str) -> bool:
    return not all(value <= 0 for value in constraint_values(cell))


def _infeasible(table: Table, decimal: str | None) -> set[int]:
    lines = set()
    for place, name in enumerate(table.header or []):
        if match := CONSTRAINT.fullmatch(name):
            if match[1]:
                flags = list(numbers_in(table, [place], decimal)[0][:, 0] > 0)
                lines |= {row.line for row in itertools.compress(table.rows, flags)}
            else:
                lines |= _lines_where(table, name, _is_violated)
    return lines


def _studies(table: Table) -> list[int] | None:
    """Each row's study, if the trials' numbers repeat and nothing else tells the studies apart."""
    numbers = _cells(table, "number")
    if len(set(numbers)) == len(numbers) or not all(map(str.isdecimal, numbers)):
        return None
    if run_columns(table, []) or any(block_numbers(table)):
        return None
    restarts = (int(after) <= int(before) for before, after in itertools.pairwise(numbers))
    return list(itertools.accumulate(map(int, restarts), initial=0))


def trials_table(text: str, above: int, delimiter: str, decimal: str | None) -> Table:
    table = every_trial(text, above, delimiter)
    header = table.header or []
    titles = dict.fromkeys(objective_names(header))
    places = [place for title in titles for place, name in enumerate(header) if name == title]
    # A pruned trial may have an interim value.
    unfinished, notes = _lines_where(table, "state", lambda cell: not is_complete(cell)), []
    infeasible = _infeasible(table, decimal) - unfinished
    for lines, kind in ((unfinished, "failed, pruned or unfinished"), (infeasible, "infeasible")):
        if lines:
            notes.append(f"left out {counted(len(lines), f'{kind} trial')}.")
    if studies := _studies(table):
        notes.append(f"its trials' numbers start again, so it holds {studies[-1] + 1} studies.")
    declared = Declared(places, {}, studies, unfinished | infeasible)
    return table._replace(notes=tuple(notes), declared=declared)
