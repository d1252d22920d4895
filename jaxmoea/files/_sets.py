"""Telling apart the sets of points, usually runs, that one table holds."""

import itertools

from jaxmoea.files._table import Table, is_disabled_row

_RUN_COLUMNS = {"set", "run", "seed", "algorithm", "problem"}


def block_numbers(table: Table) -> list[int]:
    """For each row, how many separators lie between it and the first row."""
    if table.declared.sets is not None:
        return table.declared.sets
    blanks, marked = [], []
    for above, below in itertools.pairwise(table.rows):
        between = range(above.line + 1, below.line)
        comments = [table.comments[n] for n in between if n in table.comments]
        blanks.append(len(between) - len(comments))
        marked.append(any(c.startswith("#") and not is_disabled_row(c, table) for c in comments))
    # Blank lines that follow every row are line spacing, and only a wider gap separates.
    spacing = min((n for n, mark in zip(blanks, marked, strict=True) if not mark), default=0)
    separated = (int(mark or n > spacing) for n, mark in zip(blanks, marked, strict=True))
    return list(itertools.accumulate(separated, initial=0))


def labels_in(table: Table, place: int) -> list[str]:
    """An empty cell continues the one above, as a spreadsheet's merged cells do."""
    cells = [""]
    for row in table.rows:
        cells.append(row.fields[place] or cells[-1])
    return cells[1:]


def run_columns(table: Table, objectives: list[int]) -> list[int]:
    return [
        place
        for place, name in enumerate(table.header or [])
        if name.lower() in _RUN_COLUMNS and place not in objectives
    ]


def set_numbers(table: Table, objectives: list[int]) -> list[int]:
    """Each row's set, counting from 0: blank lines, # lines or a column of runs set them apart."""
    labels = [labels_in(table, place) for place in run_columns(table, objectives)]
    numbers: dict[tuple[int | str, ...], int] = {}
    keys = zip(block_numbers(table), *labels, strict=True)
    return [numbers.setdefault(key, len(numbers)) for key in keys]
