"""Finding the table of numbers in a text file."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from jaxmoea.files._numbers import decimal_mark, marks_that_fit, to_float

# A spreadsheet's error, such as #DIV/0!, begins a broken row and not a comment.
_COMMENT = re.compile(r"^\s*(#(?!N/A|[A-ZÄ/0]+[!?])|%|//|sep=.\s*$).*|\s+#\s.*")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}


# For each column, whether it holds numbers or text; None where it is empty.
Pattern = tuple[bool | None, ...]


class Row(NamedTuple):
    line: int
    fields: list[str]

    @property
    def numeric(self) -> Pattern:
        return tuple(bool(marks_that_fit(field)) if field else None for field in self.fields)


class Declared(NamedTuple):
    """What another tool's format says about its table."""

    objectives: list[int]
    # For the columns whose direction it gives, whether they are maximized.
    maximize: dict[int, bool]
    # Each row's set, counting from 0.
    sets: list[int] | None = None
    # The lines of rows that are no solutions. Their sets still count.
    left_out: Set[int] = frozenset()


class Table(NamedTuple):
    header: list[str] | None
    # All of one length.
    rows: list[Row]
    numeric: Pattern
    delimiter: str | None
    # The lines that hold only a comment, by their numbers.
    comments: dict[int, str]
    # What the user should be told about how the file was read.
    notes: tuple[str, ...] = ()
    declared: Declared = Declared([], {})


def numbers_in(table: Table, places: Sequence[int], decimal: str | None) -> tuple[np.ndarray, str]:
    """The numbers in some columns, and their decimal mark."""
    fields = [(row.line, row.fields[place]) for row in table.rows for place in places]
    text = "".join(field for _, field in fields)
    if decimal != "," and table.delimiter != ";" and text.isascii() and "_" not in text:
        # Most numbers are written as Python reads them, which is many times quicker.
        with contextlib.suppress(ValueError):
            values = [float(field or "nan") for _, field in fields]
            return np.reshape(values, (-1, len(places))), "."
    mark = decimal_mark(fields, table.delimiter, decimal)
    return np.array([to_float(field, mark) for _, field in fields]).reshape(-1, len(places)), mark


def _cells(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        text, delimiter = re.sub(r"[ \t]+", " ", text.strip()), " "
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def split_fields(text: str, delimiter: str | None) -> list[str]:
    """Without the empty cells at the end."""
    return _trimmed(_cells(text, delimiter))


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that leaves the fewest fields unexplained; None stands for spaces."""
    sample = [line for line in lines if line.strip(" \t,;")][-200:]

    def fit(delimiter: str | None) -> tuple[float, bool]:
        rows = [Row(0, split_fields(line, delimiter)) for line in sample]
        numbers = [row for row in rows if any(row.numeric)]
        garbled = sum(
            is_number is False and bool(re.fullmatch(r"[-+\d.,;|eE\s\"]+", field))
            for row in numbers
            for field, is_number in zip(row.fields, row.numeric, strict=True)
        )
        return len(numbers) - 2 * garbled, any(len(row.fields) > 1 for row in numbers)

    return max([";", "\t", ",", "|", None], key=fit)


def _is_counting(fields: list[str]) -> bool:
    return fields == [str(number) for number in range(len(fields))]


def _numbers_its_columns(row: Row) -> bool:
    """pandas' header for an index and unnamed columns."""
    return len(row.fields) > 1 and not row.fields[0] and _is_counting(row.fields[1:])


def _check_preamble(rows: list[Row], width: int) -> None:
    """Lines after the last plain text above the table must not be rows of it gone wrong."""
    for row in reversed(rows):
        if not any(row.numeric):
            return
        if _numbers_its_columns(row):
            return
        words = [f for f, is_number in zip(row.fields, row.numeric, strict=True) if not is_number]
        is_title = any(
            word.lower() not in _MISSING and not re.search(r"\d", word) for word in words
        )
        if len(row.fields) == width or not is_title:
            raise _misfit(row, f"is neither a header nor a row of {width} like those below")


def _misfit(row: Row, fault: str) -> ValueError:
    return ValueError(
        f"line {row.line}: {row.fields} {fault}. Correct it, or comment it out with #."
    )


def _starts_with_column_numbers(rows: list[Row], header: bool | None) -> bool:
    """pandas names unnamed columns 0, 1, ..., which looks just like a point."""
    if header is not None:
        return header
    plain_integers = (re.fullmatch(r"-?\d+", field) for row in rows[1:] for field in row.fields)
    if (
        len(rows) > 1
        and len(rows[0].fields) > 1
        and _is_counting(rows[0].fields)
        and not any(plain_integers)
    ):
        raise ValueError(
            f"line {rows[0].line}: {rows[0].fields} may be a point or column numbers. "
            "Say which, with --header or --no-header."
        )
    return False


def lines_and_comments(text: str) -> tuple[list[tuple[int, str]], dict[int, str]]:
    lines, comments = [], {}
    for n, line in enumerate(io.StringIO(text), 1):
        if line.isspace():
            # Tabs may be the delimiters of empty cells.
            lines += [(n, line.rstrip("\n"))] * ("\t" in line)
        elif (content := _COMMENT.sub("", line.rstrip("\n"))).strip():
            lines.append((n, content))
        else:
            comments[n] = line.strip()
    return lines, comments


def is_disabled_row(comment: str, table: Table) -> bool:
    """Whether a comment is a row of the table with # put before it."""
    row = Row(0, split_fields(comment.lstrip("# "), table.delimiter))
    # Between spaces, "run 2" would pass for a row.
    has_number = any(row.numeric if table.delimiter else row.numeric[:1])
    return has_number and len(row.fields) == len(table.numeric)


def _merged(shape: Pattern, pattern: Pattern) -> Pattern | None:
    """The columns of both, unless one has text where the other has a number."""
    pairs = list(itertools.zip_longest(shape, pattern))
    if any({a, b} == {True, False} for a, b in pairs):
        return None
    return tuple(b if a is None else a for a, b in pairs)


def _body(rows: list[Row], widths: dict[int, int]) -> tuple[int, Pattern]:
    """Where the rows of numbers begin, and what their columns hold.

    They are those like the most usual. Others may differ from it in which cells are empty, if
    they have as many cells, which `widths` gives for each line.
    """
    patterns = [row.numeric for row in rows]
    counts = Counter(pattern for pattern in patterns if any(pattern))
    if not counts:
        raise ValueError(
            "it holds no rows of numbers."
            + (f" Line {rows[-1].line} is {rows[-1].fields}." if rows else "")
        )
    usual = shape = max(counts, key=lambda pattern: (counts[pattern], pattern.count(True)))
    first = model = patterns.index(usual)

    def with_row(place: int) -> Pattern | None:
        if patterns[place] == usual:
            return shape
        is_as_wide = widths[rows[place].line] == widths[rows[model].line]
        return _merged(shape, patterns[place]) if is_as_wide else None

    for place in range(model, len(rows)):
        if (merged := with_row(place)) is None:
            fault = f"is not a row of {shape.count(True)} numbers like line {rows[model].line}"
            raise _misfit(rows[place], fault)
        shape = merged
    while first and not _numbers_its_columns(rows[first - 1]):
        merged = with_row(first - 1)
        # Where only an index is filled in, the header has no text above a number either.
        is_header = shape.count(True) == 1 and merged != shape and not any(patterns[first - 1])
        if merged is None or is_header:
            break
        first, shape = first - 1, merged
    _check_preamble(rows[:first], len(shape))
    return first, shape


def _with_empty_rows(table: Table, lines: list[int]) -> Table:
    """pandas writes a row of NaN as nothing but delimiters, and a spreadsheet so writes a gap."""
    inside = [n for n in lines if table.rows[0].line < n < table.rows[-1].line]
    if not inside:
        return table
    opening = f"line {inside[0]} has only empty cells, and such lines were taken"
    if table.header is None:
        return table._replace(notes=(f"{opening} as blank. For a failed point, write nan.",))
    rows = sorted([*table.rows, *(Row(n, [""] * len(table.numeric)) for n in inside)])
    note = f"{opening} as failed points. To separate sets, use a blank line or #."
    return table._replace(rows=rows, notes=(note,))


def _only_failures(lines: list[tuple[int, str]]) -> Table | None:
    """A header above nothing but empty cells, as pandas writes a run that found nothing."""
    for delimiter in ",;\t" if len(lines) > 1 else "":
        if not any(line.strip(f" {delimiter}") for _, line in lines[1:]):
            names = _cells(lines[0][1], delimiter)
            if len(names) > 1 and all(names) and not any(Row(0, names).numeric):
                rows = [Row(n, [""] * len(names)) for n, _ in lines[1:]]
                return Table(names, rows, (None,) * len(names), delimiter, {})
    return None


def find_table(text: str, header: bool | None) -> Table:
    lines, comments = lines_and_comments(text)
    if failures := _only_failures(lines):
        return failures
    delimiter = _delimiter([line for _, line in lines])
    cells = {n: _cells(line, delimiter) for n, line in lines}
    widths = {n: len(each) for n, each in cells.items()}
    rows = [row for n, each in cells.items() if (row := Row(n, _trimmed(each))).fields]
    if len(rows) > 1 and _numbers_its_columns(rows[0]):
        # It would pass for a row of numbers with an empty cell.
        first, shape = _body(rows[1:], widths)
        first += 1
    else:
        first, shape = _body(rows, widths)
    if first == 0 and _starts_with_column_numbers(rows, header):
        first = 1
    names = rows[first - 1].fields if first else []
    # R, and pandas' printed tables, give the index column no name.
    names = ["", *names] if len(names) == len(shape) - 1 > 1 else names
    if rows[first:] and len(shape) < len(names) <= widths[rows[first].line]:
        shape += (None,) * (len(names) - len(shape))
    body = [Row(n, fields + [""] * (len(shape) - len(fields))) for n, fields in rows[first:]]
    if not body:
        raise ValueError("it holds no rows of numbers below its header.")
    table = Table(names if len(names) == len(shape) else None, body, shape, delimiter, comments)
    return _with_empty_rows(
        table, [n for n, each in cells.items() if len(each) > 1 and not any(each)]
    )
