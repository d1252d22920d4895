"""Variables under the user's own names, which algorithms see as one vector."""

import contextlib
import functools
import itertools
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import DictKey, PyTreeDef
from jaxtyping import Float, PyTree

from jaxmoea.core.variables._blocks import Block
from jaxmoea.core.variables._choice_codec import Listed, OneHot
from jaxmoea.core.variables._codecs import (
    Around,
    Codec,
    Interval,
    Logarithm,
    Order,
    OutsideError,
    Simplex,
    Whole,
    arrays_like,
)
from jaxmoea.core.variables._conditions import Condition, has_option, inactive_values, where_active
from jaxmoea.core.variables._kinds import (
    Choice,
    Integer,
    Permutation,
    Real,
    Shares,
    check_variable_count,
)
from jaxmoea.core.variables._needs import Needs, needs_of
from jaxmoea.core.variables._step_codec import Stepped
from jaxmoea.core.variables._trees import Path, at, flattened, name_of, nested, plain_step
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels._arrays import is_traced
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.kernels._struct import Struct, static

# Why each of some rows is no point of the space, by the row's number.
Faults = dict[int, str]
# It begins a stored kind, since a stored description that merely lacks a key counts as the same.
_CONDITIONAL = "conditional "


def _codec(name: str, declared: object) -> Codec:
    match declared:
        case Real() if declared.step is not None:
            return Stepped.of(declared.shape, declared.low, declared.high, declared.step)
        case Real():
            kind = Logarithm if declared.log else Interval
            return kind(declared.shape, declared.low, declared.high)
        case Integer():
            return Whole(declared.shape, declared.low, declared.high)
        case Choice():
            return OneHot((len(declared.options),), Listed(declared.options))
        case Permutation() | Shares():
            return (Simplex if isinstance(declared, Shares) else Order)((declared.size,))
        case Around():
            return declared.replace(when=None)
        case Codec():
            return declared
    raise TypeError(
        "variables must be a Real, Integer, Choice, Permutation, Shares or around(weights, "
        f"radius), or a pytree of such, but {name} is {declared!r:.80}."
    )


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, IndexError, AttributeError):
        raise ValueError(f"{name} is missing") from None
    except OutsideError as error:
        raise OutsideError(f"{name} {error}") from None
    except (TypeError, ValueError) as error:
        ours = str(error).startswith(("is ", "has shape"))
        raise ValueError(f"{name} {error}" if ours else f"{name} is unusable ({error})") from None


class Variables(Struct):
    """A *design* is a point as the user's functions take it."""

    parts: tuple[Codec, ...]
    structure: PyTreeDef = static()
    paths: tuple[Path, ...] = static()
    needs: tuple[Needs, ...] = static()

    @staticmethod
    def of(tree: PyTree) -> "Variables":
        pairs, structure = flattened(tree)
        if not pairs:
            raise ValueError(f"variables must hold at least one variable, not be {tree!r}.")
        parts = tuple(_codec(name_of(path), declared) for path, declared in pairs)
        check_variable_count(sum(part.size for part in parts))
        paths = tuple(path for path, _ in pairs)
        whens = [getattr(declared, "when", None) for _, declared in pairs]
        variables = Variables(
            parts, structure, paths, needs_of([*map(name_of, paths)], parts, whens)
        )
        for title, count in Counter(variables.titles).most_common(1):
            if count > 1:
                raise ValueError(f"Two variables are called {title!r}: rename one.")
        return variables

    def __reduce__(self) -> tuple[object, ...]:
        tree = jax.tree.unflatten(self.structure, self.parts)
        return Variables.of, (tree,), *[{"needs": self.needs}] * any(self.needs)

    @property
    def names(self) -> list[str]:
        return list(map(name_of, self.paths))

    def spans(self) -> Iterator[tuple[Codec, slice]]:
        ends = itertools.accumulate((part.size for part in self.parts), initial=0)
        return zip(self.parts, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)

    def bounds(self) -> tuple[Float[AnyArray, " n_var"], Float[AnyArray, " n_var"]]:
        xp = jnp if is_traced(self) else np
        lower, upper = zip(*(part.bounds() for part in self.parts), strict=True)
        return xp.concatenate(lower), xp.concatenate(upper)

    def per_column(self, values: Sequence[object]) -> np.ndarray:
        return np.repeat(np.array(values), [part.size for part in self.parts])

    @property
    def blocks(self) -> tuple[Block, ...]:
        return tuple(Block(p.block, span.start, p.size) for p, span in self.spans() if p.block)

    @property
    def centred(self) -> tuple[tuple[int, int], ...]:
        return tuple((s.start, s.stop) for part, s in self.spans() if isinstance(part, Around))

    @property
    def conditions(self) -> tuple[Condition, ...]:
        spans = [(span.start, part.size) for part, span in self.spans()]
        return tuple(
            Condition(*span, Block("choice", *spans[choice]), options)
            for span, needs in zip(spans, self.needs, strict=True)
            for choice, options in needs
        )

    def _inactive_point(self) -> Float[AnyArray, " n_var"]:
        whole = self.per_column([part.whole for part in self.parts])
        return inactive_values(*self.bounds(), whole, self.blocks)

    def _canonical(self, x: Float[AnyArray, "*rows n_var"]) -> Float[AnyArray, "*rows n_var"]:
        return where_active(self.conditions, x, self._inactive_point()) if any(self.needs) else x

    def _split(self, x: Float[AnyArray, "*rows n_var"]) -> list[AnyArray]:
        return [x[..., span] for _, span in self.spans()]

    def _is_active(self, place: int, pieces: Sequence[AnyArray]) -> AnyArray:
        """For each row, given the columns of each choice that the variable depends on."""
        flags = (has_option(pieces[choice], options) for choice, options in self.needs[place])
        return functools.reduce(operator.and_, flags, np.array(True))

    def _blank(self, rows: tuple[int, ...]) -> tuple[list[AnyArray], list[int]]:
        """Each variable's columns as if inactive, and an order that has parents first."""
        size = sum(part.size for part in self.parts)
        fixed = self._inactive_point() if any(self.needs) else np.zeros(size)
        order = sorted(range(len(self.parts)), key=lambda place: len(self.needs[place]))
        return self._split(arrays_like(fixed).tile(fixed, (*rows, 1))), order

    def design(self, x: Float[AnyArray, "*rows n_var"], in_python: bool) -> PyTree:
        """Inactive variables are left out, unless JAX or an array of points needs fixed shapes."""
        leaves_out = in_python and x.ndim == 1
        pieces = self._split(x if leaves_out else self._canonical(x))
        inactive = [
            place
            for place, needs in enumerate(self.needs)
            if leaves_out and needs and not self._is_active(place, pieces)
        ]
        values = [
            None if place in inactive else part.value(piece, in_python)
            for place, (part, piece) in enumerate(zip(self.parts, pieces, strict=True))
        ]
        design = jax.tree.unflatten(self.structure, values)
        for *above, last in (self.paths[place] for place in inactive):
            holder = at(design, tuple(above))
            if isinstance(holder, MutableMapping) and isinstance(last, DictKey):
                del holder[last.key]
        return design

    def point(self, design: PyTree, rows: tuple[int, ...], in_python: bool) -> AnyArray:
        """The inverse of `design`. A `ValueError` names the variable that is at fault."""
        pieces, order = self._blank(rows)
        for place in order:
            active, path = self._is_active(place, pieces), self.paths[place]
            if is_traced(active) or active.any():
                with _blaming(name_of(path)):
                    pieces[place] = self.parts[place].from_value(at(design, path), rows, in_python)
        return self._canonical((jnp if is_traced(pieces) else np).concatenate(pieces, axis=-1))

    @property
    def titles(self) -> list[str]:
        pairs = zip(self.parts, self.names, strict=True)
        return [title for part, name in pairs for title in part.titles(name)]

    def titles_where(self, test: Callable[[Codec, Needs], object]) -> list[str]:
        each = zip(self.parts, self.needs, self.names, strict=True)
        return [t for part, needs, name in each if test(part, needs) for t in part.titles(name)]

    def cells(self, X: Float[np.ndarray, "points n_var"]) -> list[np.ndarray]:
        """A table's columns, in the order of `titles`, with NaN where a variable is inactive."""
        pieces, columns = self._split(X), list[np.ndarray]()
        for place, part in enumerate(self.parts):
            own = part.cells(np.asarray(pieces[place]))
            if self.needs[place]:
                active = self._is_active(place, pieces)
                own = [np.where(active, _able_to_lack(part, cells), np.nan) for cells in own]
            columns.extend(own)
        return columns

    def from_cells(
        self, table: Mapping[str, np.ndarray], count: int
    ) -> tuple[Float[np.ndarray, "count n_var"], Faults]:
        """The points, and the rows that are none. A column may be absent, as if it were empty."""
        (pieces, order), names, faults = self._blank((count,)), self.names, Faults()
        for place in order:
            part, name, piece = self.parts[place], names[place], np.asarray(pieces[place])
            cells = [table.get(title, np.full(count, np.nan)) for title in part.titles(name)]
            rows = np.flatnonzero(np.broadcast_to(self._is_active(place, pieces), count))
            with _blaming(name):
                found = _read_into(piece, part, cells, rows)
            faults = {row: f"{name} {fault}" for row, fault in found.items()} | faults
        return np.hstack(pieces), faults

    def described(self) -> list[JsonTable]:
        entries, names = [], self.names
        for path, part, needs in zip(self.paths, self.parts, self.needs, strict=True):
            entry = {"path": list(map(plain_step, path)), **part.described()}
            if needs:
                when = {names[choice]: list(options) for choice, options in needs}
                entry |= {"kind": _CONDITIONAL + entry["kind"], "when": when}
            entries.append(entry)
        return entries

    @staticmethod
    def from_description(entries: Sequence[JsonTable]) -> "Variables":
        """In dictionaries and lists. The weights of `around` are one flat array."""
        variables = Variables.of(nested([(entry["path"], _declared(entry)) for entry in entries]))
        places = {name: place for place, name in enumerate(variables.names)}
        needs = (
            sorted((places[name], tuple(options)) for name, options in e.get("when", {}).items())
            for e in entries
        )
        return variables.replace(needs=tuple(map(tuple, needs)))


def _read_into(X: np.ndarray, part: Codec, cells: list[np.ndarray], rows: np.ndarray) -> Faults:
    """Fill those of some rows whose cells hold a value of the variable."""
    try:
        X[rows] = part.from_cells([column[rows] for column in cells])
    except OutsideError as error:
        if len(rows) == 1:
            is_empty = all(str(column[rows[0]]) in ("nan", "None", "") for column in cells)
            return {int(rows[0]): "is missing" if is_empty else str(error)}
        first, second = (_read_into(X, part, cells, half) for half in np.array_split(rows, 2))
        return first | second
    return {}


def _able_to_lack(part: Codec, cells: np.ndarray) -> np.ndarray:
    """NaN turns integers into floats, but an option must stay what it is."""
    return cells.astype(object) if isinstance(part, OneHot) and cells.dtype.kind != "f" else cells


def _declared(entry: JsonTable) -> object:
    kind = entry["kind"].removeprefix(_CONDITIONAL)
    if kind == "choice":
        return OneHot((len(entry["options"]),), Listed(entry["options"]))
    if "size" in entry:
        return {"permutation": Order, "shares": Simplex, "around": Codec}[kind]((entry["size"],))
    given = tuple(entry["shape"]), np.array(entry["low"]), np.array(entry["high"])
    if kind == "stepped":
        return Stepped.of(*given, np.array(entry["step"]))
    return {"real": Interval, "log": Logarithm, "integer": Whole}[kind](*given)


def design_of(variables: Variables | None, x: AnyArray, in_python: bool) -> PyTree:
    return x if variables is None else variables.design(x, in_python)


def points_of(
    variables: Variables | None,
    designs: Sequence[PyTree],
    in_python: bool,
    faults: Faults | None = None,
) -> Float[np.ndarray, "points n_var"]:
    """With `faults`, a design outside the space is noted there instead of being refused."""
    if isinstance(designs, Mapping) or not len(designs):
        raise ValueError(f"Give a list of one or more designs, not {designs!r:.80}.")
    if variables is None:
        return np.array(designs, float)
    rows = []
    for number, design in enumerate(designs):
        try:
            rows.append(variables.point(design, (), in_python))
        except ValueError as error:
            if faults is None or not isinstance(error, OutsideError):
                raise ValueError(f"In design {number}, {error}.") from None
            faults[number] = str(error)
            rows.append(np.zeros(sum(part.size for part in variables.parts)))
    return np.array(rows)
