"""A problem as a notebook and a report show it."""

import numpy as np

from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._space import Space, whole_columns
from jaxmoea.core.variables._variables import Variables
from jaxmoea.files._html import html_line, html_table
from jaxmoea.files._json import JsonTable


def _in_words(entry: JsonTable) -> tuple[str, str]:
    if "options" in entry:
        return "choice", f"{', '.join(map(str, entry['options'])):.200}"
    if "size" in entry:
        return entry["kind"], f"{entry['size']:,} numbers"
    shape = f", shape {tuple(entry['shape'])}" * bool(entry["shape"])
    span = f"{np.min(entry['low']):g} to {np.max(entry['high']):g}"
    if "step" in entry:
        steps = ", ".join(f"{step:g}" for step in np.unique(entry["step"]))
        return "real", f"{span} in steps of {steps:.200}{shape}"
    return entry["kind"].replace("log", "real, log scale"), span + shape


def variable_rows(variables: Variables) -> list[tuple[str, str, str]]:
    names, entries, rows = variables.names, [part.described() for part in variables.parts], []
    for name, entry, needs in zip(names, entries, variables.needs, strict=True):
        kind, values = _in_words(entry)
        conditions = " and ".join(
            f"{names[choice]} is {' or '.join(str(entries[choice]['options'][n]) for n in places)}"
            for choice, places in needs
        )
        rows.append((name, kind, values + f"; when {conditions:.200}" * bool(needs)))
    return rows


def goals(schema: Schema) -> str:
    aims = zip(schema.objective_titles, schema.maximize, strict=True)
    return ", ".join(f"{'maximize' if high else 'minimize'} {title}" for title, high in aims)


def problem_html(name: str, space: Space, schema: Schema) -> str:
    if schema.variables is None:
        kinds = np.where(whole_columns(space), "integer", "real")
        spans = (f"{a:g} to {b:g}" for a, b in zip(space.lower, space.upper, strict=True))
        rows = list(zip(schema.variable_titles, kinds, spans, strict=True))
    else:
        rows = variable_rows(schema.variables)
    notes = ", with constraints" * space.constrained + ", under noise" * space.stochastic
    line = html_line(f"{name}: {goals(schema)}{notes}.")
    return line + html_table(["Variable", "Kind", "Values"], rows)
