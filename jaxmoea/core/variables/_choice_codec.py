"""Between a choice's options and its columns, of which one is 1."""

import functools
import io
import numbers
from collections import Counter
from collections.abc import Iterable, Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxmoea.core.variables._codecs import Codec, OutsideError, arrays_like
from jaxmoea.core.variables._kinds import same_option
from jaxmoea.files._json import JsonTable, plain
from jaxmoea.files._numbers import marks_that_fit, to_float
from jaxmoea.files._text import spreadsheet_text
from jaxmoea.kernels._arrays import is_traced
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.kernels._struct import static

SIMPLE = str | numbers.Number | None


def _as_pandas_reads(text: str, value: object) -> bool:
    """Whether `read_csv` turns a cell with that text into the value."""
    if not isinstance(value, numbers.Real | np.bool_):
        return False
    import pandas as pd

    cell = pd.read_csv(io.StringIO('cell\n"{}"'.format(text.replace('"', '""'))))["cell"]
    return bool(cell.isna().all() if pd.isna(value) else cell.tolist() == [value])


def _is_spelled(option: object, cell: object) -> bool:
    """Whether a cell's text is how pandas or a spreadsheet writes the option, as "16.0" for 16."""
    if not isinstance(cell, str):
        return False
    if isinstance(option, bool | np.bool_ | None):
        return cell.lower() == ("" if option is None else str(option).lower())
    return isinstance(option, numbers.Real) and any(
        to_float(cell, mark) == option for mark in marks_that_fit(cell)
    )


class Listed:
    """Options of any kind, in a form that a static field can hold."""

    def __init__(self, options: Sequence[object]) -> None:
        self.options = tuple(options)
        self._key = tuple((type(o), o if isinstance(o, SIMPLE) else id(o)) for o in options)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Listed) and self._key == other._key

    @functools.cached_property
    def array(self) -> np.ndarray:
        """One element per option; they stay objects unless they are of one simple type."""
        if {type(option) for option in self.options} in ({str}, {bool}, {int}, {float}):
            return np.array(self.options)
        return np.fromiter(self.options, object)

    @functools.cached_property
    def for_jax(self) -> np.ndarray:
        """One row per option: its value if all are numeric, and else its index."""
        try:
            values = np.array(self.options)
        except (TypeError, ValueError):
            values = np.zeros(0, object)
        if values.dtype.kind not in "biuf":
            return np.arange(len(self.options))
        too_wide = values.dtype.kind in "iu" and (values != values.astype(np.int32)).any()
        return values.astype(float) if too_wide else values

    @functools.cached_property
    def labels(self) -> list[object]:
        """As plain data. Options that print alike get their places, counting from 1."""
        shown = list(map(plain, self.options))
        counts = Counter(map(repr, shown))
        return [s if counts[repr(s)] == 1 else f"{s} #{n}" for n, s in enumerate(shown, 1)]

    def index(self, value: object) -> int:
        """Of an option, or of what is left of it in a file."""
        missing = isinstance(value, float) and np.isnan(value)
        tests = (
            lambda option, _: option is value,
            lambda option, _: same_option(option, value),
            lambda option, label: str(label) == str(plain(value)) or (missing and option is None),
            lambda _, label: spreadsheet_text(str(label)) == str(value),
            # pandas reads such options as "NA" and "" as missing, and "01" or "TRUE" as values.
            lambda option, label: (
                (isinstance(label, str) and _as_pandas_reads(label, value))
                or _is_spelled(option, value)
            ),
        )
        for test in tests:
            places = [n for n, each in enumerate(self.options) if test(each, self.labels[n])]
            if len(places) == 1 or (places and test is not tests[-1]):
                return places[0]
        raise OutsideError(f"is {value!r}, not one of {self.labels!r:.200}")


class OneHot(Codec):
    listed: Listed = static()

    whole = True
    block = "choice"

    def _at(self, index: AnyArray) -> AnyArray:
        return (index[..., None] == np.arange(self.size)).astype(float)

    def _gaps(self, value: AnyArray) -> AnyArray:
        """From what a JAX function gets for each option."""
        xp, table = arrays_like(value), self.listed.for_jax.astype(float)
        return xp.abs(table - xp.broadcast_to(value, table.shape)).reshape(self.size, -1).max(1)

    def value(self, x: AnyArray, in_python: bool) -> PyTree:
        index = x.argmax(axis=-1)
        if in_python:
            return self.listed.array[index] if x.ndim > 1 else self.listed.options[index]
        return arrays_like(x).asarray(self.listed.for_jax)[index]

    def from_value(self, value: PyTree, rows: tuple[int, ...], in_python: bool) -> AnyArray:
        if is_traced(value):
            return self._at(jnp.argmin(self._gaps(jnp.asarray(value, float))))
        if rows:
            return self.from_cells([value])
        if not in_python and np.asarray(value).dtype.kind in "biuf":
            gaps = self._gaps(np.asarray(value, float))
            if gaps.min() <= 1e-6 * abs(self.listed.for_jax[gaps.argmin()].astype(float)).max():
                return self._at(np.array(gaps.argmin()))
        return self._at(np.array(self.listed.index(value)))

    def titles(self, name: str) -> list[str]:
        return [name]

    def cells(self, X: np.ndarray) -> Iterable[np.ndarray]:
        return [self.listed.array[X.argmax(axis=1)]]

    def from_cells(self, cells: Sequence[np.ndarray]) -> AnyArray:
        return self._at(np.array([self.listed.index(cell) for cell in cells[0]], int))

    def described(self) -> JsonTable:
        return {"kind": "choice", "options": self.listed.labels}
