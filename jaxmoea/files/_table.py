"""Finding the table of numbers in a text file."""

import csv
import io
import re
from collections import Counter
from typing import NamedTuple

from jaxmoea.files._numbers import marks_that_fit

# A spreadsheet's error, such as #DIV/0!, begins a broken row and not a comment.
_COMMENT = re.compile(r"^\s*(#(?!N/A|[A-ZÄ/0]+[!?])|%|//|sep=.\s*$).*|\s+#\s.*")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}


class Row(NamedTuple):
    line: int
    fields: list[str]

    @property
    def numeric(self) -> tuple[bool, ...]:
        return tuple(bool(marks_that_fit(field)) for field in self.fields)


class Table(NamedTuple):
    header: list[str] | None
    rows: list[Row]
    delimiter: str | None
    # The lines that hold only a comment, by their numbers.
    comments: dict[int, str]


def split_fields(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        text, delimiter = re.sub(r"[ \t]+", " ", text.strip()), " "
    fields = [
        field.strip()
        for field in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    ]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that leaves the fewest fields unexplained; None stands for spaces."""
    sample = lines[-200:]

    def fit(delimiter: str | None) -> tuple[float, bool]:
        rows = [Row(0, split_fields(line, delimiter)) for line in sample]
        numbers = [row for row in rows if any(row.numeric)]
        garbled = sum(
            not is_number and bool(re.fullmatch(r"[-+\d.,;|eE\s\"]+", field))
            for row in numbers
            for field, is_number in zip(row.fields, row.numeric, strict=True)
        )
        return len(numbers) - 2 * garbled, any(len(row.fields) > 1 for row in numbers)

    return max([";", "\t", ",", "|", None], key=fit)


def _is_counting(fields: list[str]) -> bool:
    return fields == [str(number) for number in range(len(fields))]


def _check_preamble(rows: list[Row], width: int) -> None:
    """Lines after the last plain text above the table must not be rows of it gone wrong."""
    for row in reversed(rows):
        if not any(row.numeric):
            return
        if not row.fields[0] and _is_counting(row.fields[1:]):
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


def _lines_and_comments(text: str) -> tuple[list[tuple[int, str]], dict[int, str]]:
    lines, comments = [], {}
    for n, line in enumerate(io.StringIO(text), 1):
        if line.isspace():
            continue
        if (content := _COMMENT.sub("", line.rstrip("\n"))).strip():
            lines.append((n, content))
        else:
            comments[n] = line.strip()
    return lines, comments


def is_disabled_row(comment: str, table: Table) -> bool:
    """Whether a comment is a row of the table with # put before it."""
    row = Row(0, split_fields(comment.lstrip("# "), table.delimiter))
    # Between spaces, "run 2" would pass for a row.
    has_number = any(row.numeric if table.delimiter else row.numeric[:1])
    return has_number and len(row.fields) == len(table.rows[0].fields)


def find_table(text: str, header: bool | None) -> Table:
    lines, comments = _lines_and_comments(text)
    delimiter = _delimiter([line for _, line in lines])
    rows = [row for n, line in lines if (row := Row(n, split_fields(line, delimiter))).fields]
    patterns = [row.numeric for row in rows]
    usual = Counter(pattern for pattern in patterns if any(pattern))
    if not usual:
        raise ValueError(
            "it holds no rows of numbers."
            + (f" Line {rows[-1].line} is {rows[-1].fields}." if rows else "")
        )
    shape = max(usual, key=lambda pattern: (usual[pattern], sum(pattern)))
    first = patterns.index(shape)
    _check_preamble(rows[:first], len(shape))
    for row, pattern in zip(rows[first:], patterns[first:], strict=True):
        if pattern != shape:
            raise _misfit(row, f"is not a row of {sum(shape)} numbers like line {rows[first].line}")
    if first == 0 and _starts_with_column_numbers(rows, header):
        first = 1
    names = rows[first - 1].fields if first else []
    # R, and pandas' printed tables, give the index column no name.
    names = ["", *names] if len(names) == len(shape) - 1 > 1 else names
    return Table(names if len(names) == len(shape) else None, rows[first:], delimiter, comments)
