"""A table's columns as the page's script reads them."""

import base64
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxmoea.core.variables._choice_codec import Listed, OneHot
from jaxmoea.core.variables._codecs import Logarithm
from jaxmoea.core.variables._schema import Schema
from jaxmoea.files._json import JsonTable, plain
from jaxmoea.files._text import spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

# JavaScript's numbers would round a larger integer.
_LARGEST_EXACT = 2**53


def _packed(values: np.ndarray) -> JsonTable:
    """As bytes, which keep every digit, and are shorter and sooner read than JSON."""
    with np.errstate(over="ignore"):
        single = np.array_equal(values.astype("<f4"), values, equal_nan=True)
    data = values.astype("<f4" if single else "<f8").tobytes()
    return {"single": single, "bytes": base64.b64encode(data).decode()}


def number_column(title: str, role: str, values: np.ndarray) -> JsonTable:
    return {"name": title, "csvName": spreadsheet_text(title), "role": role, **_packed(values)}


def label_column(title: str, role: str, codes: np.ndarray, options: Sequence[object]) -> JsonTable:
    """Each code is the place of one of the options, or NaN."""
    labels = list(map(str, options))
    guarded = [spreadsheet_text(each) if isinstance(each, str) else None for each in options]
    column = number_column(title, role, codes.astype(float)) | {"labels": labels}
    return column | {"csvLabels": {n: g for n, g in enumerate(guarded) if g and g != labels[n]}}


def _is_missing(cell: object) -> bool:
    import pandas as pd

    return cell is None or cell is pd.NA or (isinstance(cell, float | np.floating) and cell != cell)


def _is_number(cell: object) -> bool:
    if isinstance(cell, numbers.Integral):
        return not isinstance(cell, bool) and abs(int(cell)) <= _LARGEST_EXACT
    return isinstance(cell, numbers.Real)


def any_column(title: str, role: str, cells: "pd.Series") -> JsonTable:
    """Numbers if all its cells are, and otherwise text."""
    if cells.dtype.kind == "f" or (cells.dtype.kind in "iu" and _is_number(abs(cells).max())):
        return number_column(title, role, cells.to_numpy(float, na_value=np.nan))
    present = {row: cell for row, cell in enumerate(cells.tolist()) if not _is_missing(cell)}
    values = np.full(len(cells), np.nan)
    if all(map(_is_number, present.values())):
        values[list(present)] = list(present.values())
        return number_column(title, role, values)
    shown = list(map(plain, present.values()))
    options = sorted({str(each): each for each in shown}.values(), key=str)
    places = {str(option): place for place, option in enumerate(options)}
    values[list(present)] = [places[str(each)] for each in shown]
    return label_column(title, role, values, options)


def _choice_column(title: str, cells: "pd.Series", listed: Listed) -> JsonTable:
    """With the options that occur, in the order in which they were declared."""
    none_is_an_option = any(option is None for option in listed.options)

    def place(cell: object) -> float:
        inactive = _is_missing(cell) and not (cell is None and none_is_an_option)
        return np.nan if inactive else listed.index(cell)

    every = cells.tolist()
    keys = [cell if isinstance(cell, str) or _is_number(cell) else (id(cell),) for cell in every]
    known = {key: place(cell) for key, cell in dict(zip(keys, every, strict=True)).items()}
    places = np.array([known[key] for key in keys], float)
    used = np.unique(places[~np.isnan(places)])
    codes = np.where(np.isnan(places), np.nan, np.searchsorted(used, places))
    options = [listed.labels[int(each)] for each in used]
    return label_column(title, "variable", codes, options) | {"choice": True}


def variable_columns(table: "pd.DataFrame", schema: Schema, titles: list[str]) -> list[JsonTable]:
    choices, logarithmic, variables = {}, set[str](), schema.variables
    for name, part in zip(variables.names, variables.parts, strict=True) if variables else ():
        if isinstance(part, OneHot):
            choices[name] = part.listed
        elif isinstance(part, Logarithm):
            logarithmic.update(part.titles(name))
    return [
        _choice_column(title, table[title], choices[title])
        if title in choices
        else any_column(title, "variable", table[title]) | {"log": title in logarithmic}
        for title in titles
    ]
