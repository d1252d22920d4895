"""A long file is read by NumPy, with the outcome of reading it line by line."""

import numpy as np
import pytest

from jaxmoea.files import _contents
from jaxmoea.files._abridged import Abridged

F = np.random.default_rng(0).normal(size=(900, 3)) * [1, 1e-7, 1e4]
ROWS = [[repr(value) for value in point] for point in F.tolist()]


def text(delimiter=",", rows=ROWS, head="", end="\n"):
    return head + "".join(delimiter.join(row) + end for row in rows)


def with_line(line, at=200, **options):
    lines = text(**options).splitlines(keepends=True)
    return "".join([*lines[:at], line + "\n", *lines[at:]])


def numbered(numbers):
    return [[str(number), *row] for number, row in zip(numbers, ROWS, strict=True)]


QUICK = {
    "commas": text(head="# made by a solver\nf1,f2,f3\n"),
    "jMetal": text(" ", end=" \r\n"),
    "trailing tabs": text("\t", end="\t\n"),
    "decimal commas": text(";").replace(".", ","),
    "a named index": text(rows=numbered(range(900)), head=",a,b,c\n"),
    "an index": text(rows=numbered(range(900))),
    "a blank line between sets": with_line(""),
    "a comment between sets": with_line("# run 2", delimiter=" "),
    "NaN": with_line("nan,1,2"),
}
UNUSUAL = {
    "an index with one slip": text(rows=numbered([*range(200), 7, *range(201, 900)])),
    "a column of runs": text(rows=numbered(np.arange(900) // 50), head="run,a,b,c\n"),
    "a short row": with_line("1,2"),
    "a long row": with_line("1,2,3,4"),
    "an empty field": with_line("1,,3"),
    "half a number": with_line("1,2e,3"),
    "another delimiter": with_line("1;2;3"),
    "the other mark": with_line("1.5;2;3")
    .replace(",", ";")
    .replace(".", ",")
    .replace("1,5;", "1.5;"),
    "grouped thousands": with_line("1 250\t2\t3", delimiter="\t"),
    "numbers above the table": "1\n" * 30 + text(head="a,b,c\n"),
}


def outcome(path, **options):
    try:
        return [
            points.tolist()
            for points in _contents.read_contents(path, _contents.Request(**options)).sets
        ]
    except ValueError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*QUICK, *UNUSUAL])
def test_the_same_as_line_by_line(name, tmp_path, monkeypatch):
    (path := tmp_path / "front").write_bytes((QUICK | UNUSUAL)[name].encode())
    asked, lengths, find = [{}, {"n_obj": 3}, {"columns": [3, 2]}], [], _contents.find_table
    noting = lambda text, header: (lengths.append(text.count("\n")), find(text, header))[1]
    monkeypatch.setattr(_contents, "find_table", noting)
    found = outcome(path, n_obj=3)
    if name in QUICK:
        points = np.vstack(found)
        np.testing.assert_array_equal(points[~np.isnan(points[:, 0])], F)
        assert max(lengths) < 450 and len(found) == 1 + ("sets" in name)
    quickly = [repr(outcome(path, **options)) for options in asked]
    monkeypatch.setattr(_contents, "abridged", lambda text: Abridged(text, {}))
    assert quickly == [repr(outcome(path, **options)) for options in asked]
