"""COCO's logs. Only its archives of solutions hold fronts."""

import re

from jaxmoea.files._table import Declared, Row, Table, lines_and_comments

_COLUMNS = re.compile(r"%\s*(?:function evaluation|f evaluations)\s*\|(.*)")
_INSTANCE = re.compile(r"%\s*instance\s*=\s*(\d+)(?:,\s*name\s*=\s*(\w+))?")
_SIGN = re.compile(
    rf"^[ \t]*({_COLUMNS.pattern}|% instance = \d+, name = bbob|suite = '[\w-]+', )", re.MULTILINE
)
_ARCHIVE = re.compile(r"\s*(\d+) objectives\s*(?:\|\s*(\d+) variables)?")
_START = 2**14


def is_coco_log(text: str) -> bool:
    return bool(_SIGN.search(text, 0, _START))


def _no_front(holds: str) -> ValueError:
    return ValueError(
        f"it is a COCO log of {holds}, and holds no front. The fronts of bbob-biobj are in the "
        "archive folder, in files that end in .adat."
    )


def _columns(text: str) -> tuple[int, int]:
    """The numbers of objectives and of variables that such a comment declares."""
    if not (match := _ARCHIVE.match(text)):
        raise _no_front("indicator values" if "indicator" in text else "a single objective")
    return int(match[1]), int(match[2] or 0)


def archive_table(text: str) -> Table:
    """A row has the number of its evaluation, the objectives and perhaps the variables."""
    lines, comments = lines_and_comments(text)
    if lines and lines[0][1].lstrip().startswith("suite"):
        raise _no_front("final results")
    fields = {n: line.split() for n, line in lines if not line.isspace()}
    n_obj, width, rows, sets, instances = 2, None, list[Row](), list[int](), list[object]()
    is_new = True
    for n in sorted([*fields, *comments]):
        if n in comments:
            if columns := _COLUMNS.match(comments[n]):
                n_obj, n_var = _columns(columns[1])
                width, is_new = 1 + n_obj + n_var, True
            elif instance := _INSTANCE.match(comments[n]):
                is_new = True
                instances.append(instance.groups())
            continue
        if len(fields[n]) != (width or max(len(fields[n]), 1 + n_obj)):
            raise ValueError(
                f"line {n} has {len(fields[n])} values, but a row of this COCO archive has "
                f"{width or 1 + n_obj}."
            )
        rows.append(Row(n, fields[n]))
        sets.append(sets[-1] + is_new if sets else 0)
        is_new = False
    if not rows:
        raise ValueError("it is a COCO archive without solutions.")
    notes = []
    if len(set(instances)) > 1:
        notes.append(
            f"it holds {len(set(instances))} COCO instances. Each is a problem of its own, so "
            "their objective values cannot be compared."
        )
    least = min(len(row.fields) for row in rows)
    rows = [Row(n, values[:least]) for n, values in rows]
    declared = Declared(list(range(1, 1 + n_obj)), dict.fromkeys(range(1, 1 + n_obj), False), sets)
    return Table(None, rows, (True,) * least, None, {}, tuple(notes), declared)
