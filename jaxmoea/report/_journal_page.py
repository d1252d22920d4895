"""The page of a journal, which may still be growing."""

import datetime
from pathlib import Path

from jaxmoea.core.variables._schema import Schema
from jaxmoea.engine._journalling import read_journal
from jaxmoea.execution.runs._cells import digest_of
from jaxmoea.files._journal import beginning
from jaxmoea.page._document import page_in, write_page
from jaxmoea.page._runs import RunTable, found_in

_NOISY = "The model is noisy, and these are single evaluations: the best are partly lucky draws."
_STARTED = "The run had start points. Those that came with their values are not in its journal."


def write_journal_page(journal: Path, out: Path | None) -> Path:
    """Into the folder `out`, or else beside the journal, under its name."""
    beside = journal.with_name(journal.name.removesuffix(".jsonl") + ".html")
    path = beside if out is None else page_in(out)
    notes = [f"The journal as it was at {datetime.datetime.now().astimezone():%Y-%m-%d %H:%M %Z}."]
    if not journal.stat().st_size:
        return write_page(path, journal.name, None, [], notes)
    table, (header, _) = read_journal(journal), beginning(journal)
    fingerprint = header["problem"]["fingerprint"]
    schema, runs = Schema.from_fingerprint(fingerprint), []
    for seed, rows in table.groupby(table.columns[0]):
        trials, failures = rows.iloc[:, 1:], int(rows[schema.own_title("failed")].sum())
        runs.append(RunTable(seed, trials, len(trials), failures, found_in(trials, schema)))
    notes += [_NOISY] * ("remeasure" in fingerprint)
    notes += [_STARTED] * (header["settings"].get("start") not in (None, digest_of()))
    return write_page(path, journal.name, schema, runs, notes)
