"""The options to search, and the algorithms that they make."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import cast

import jax
import numpy as np
from jax.tree_util import DictKey
from jaxtyping import Float

from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.variables._choice_codec import OneHot
from jaxmoea.core.variables._codecs import Around, Codec, Order
from jaxmoea.core.variables._variables import Variables
from jaxmoea.engine._catalogue import Catalogue
from jaxmoea.engine._cell import with_algorithm
from jaxmoea.engine._grid import dotted
from jaxmoea.engine._plan import blaming
from jaxmoea.execution.runs._cells import Cell
from jaxmoea.files._json import JsonTable, plain
from jaxmoea.options._base import UnknownOptionError, option_value

# Options scaled to run from 0 to 1. A choice has one coordinate, cut into equal stretches.
Point = Float[np.ndarray, " coordinates"]
# The irrational place between them shows a `Real` where a whole number belongs.
_ENDS = (0, 1, 0.5**0.5)


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    algorithm: AnyAlgorithm
    # What was changed in the starting algorithm. That one has no `point`.
    options: JsonTable
    point: Point | None
    # The same for the same options, in any process.
    key: str
    # Its options for a table: plain data, without the weights of networks.
    shown: JsonTable


def _coordinates(part: Codec) -> int:
    return 1 if isinstance(part, OneHot) else part.size


def _columns(part: Codec, unit: np.ndarray) -> np.ndarray:
    """One variable's columns of a problem's point."""
    if isinstance(part, OneHot):
        return np.eye(part.size)[min(int(unit[0] * part.size), part.size - 1)]
    if isinstance(part, Order):
        return unit.argsort().argsort().astype(float)
    low, high = map(np.asarray, part.bounds())
    if part.whole:
        return np.minimum(np.floor(low + unit * (high - low + 1)), high)
    return low + unit * (high - low)


def _program_of(candidate: Candidate) -> Hashable:
    leaves, structure = jax.tree.flatten(candidate.algorithm)
    return structure, tuple(map(np.shape, leaves))


class Candidates:
    """Makes candidates of points, and keeps down the number of programs that they need.

    Attributes:
        shown: The names of the options that tables show.
        probes: The algorithms at each end of each option, all of which have been checked.
        is_choice: Which coordinates have no order.
        is_weight: Which belong to an `around`.
    """

    def __init__(self, options: object, cells: Sequence[Cell], catalogue: Catalogue) -> None:
        if not (isinstance(options, Mapping) and options):
            raise TypeError(
                "options must be a dictionary from the names of options to variables, such as "
                f'{{"mutation.eta": jm.Real(1, 100)}}, not {options!r:.80}.'
            )
        self._cells, self._catalogue = cells, catalogue
        self.variables = Variables.of(dotted(options))
        parts, start = self.variables.parts, cells[0].algorithm
        self._names = [str(cast(DictKey, path[0]).key) for path in self.variables.paths]
        named = zip(self._names, parts, strict=True)
        self.shown = list({name: None for name, part in named if not isinstance(part, Around)})
        self._owners = np.repeat(np.arange(len(parts)), list(map(_coordinates, parts)))
        self.is_choice, self.is_weight = (
            np.array([isinstance(part, kind) for part in parts])[self._owners]
            for kind in (OneHot, Around)
        )
        values = {name: plain(option_value(start, name)) for name in self.shown}
        self.start, self.probes = Candidate(start, {}, None, "start", values), [start]
        with blaming("options"):
            self._compiles = np.array(self._probed())[self._owners]
        self._programs: dict[Hashable, Point] = {}

    @property
    def size(self) -> int:
        return len(self._owners)

    @property
    def longest_choice(self) -> int:
        return max((p.size for p in self.variables.parts if isinstance(p, OneHot)), default=1)

    def _built(self, options: JsonTable) -> tuple[AnyAlgorithm, JsonTable]:
        """Without the options of parts that have not been chosen."""
        try:
            return self._catalogue.algorithm(self.start.algorithm, options), options
        except UnknownOptionError as error:
            if error.option not in options:
                raise
            return self._built({name: v for name, v in options.items() if name != error.option})

    def _made(self, point: Point) -> Candidate:
        parts = enumerate(self.variables.parts)
        x = np.concatenate([_columns(part, point[self._owners == i]) for i, part in parts])
        algorithm, options = self._built(self.variables.design(x, in_python=True))
        for cell in self._cells:
            with_algorithm(cell, algorithm)
        used = self.variables.per_column([name in options for name in self._names])
        key = hashlib.sha256(np.where(used, x, 0).astype("<f8").tobytes()).hexdigest()[:16]
        shown = {name: plain(options[name]) for name in self.shown if name in options}
        return Candidate(algorithm, options, point, key, shown)

    def _at_each_end(self, index: int) -> Iterator[Candidate]:
        """Each option of a choice, or both ends of a range, with other options that suit it."""
        part = self.variables.parts[index]
        ends = (np.arange(part.size) + 0.5) / part.size if isinstance(part, OneHot) else _ENDS
        settings = np.full(len(self._names), np.nan)
        for choice, options in self.variables.needs[index]:
            settings[choice] = (options[0] + 0.5) / self.variables.parts[choice].size
        for end in ends:
            settings[index] = end
            errors: list[ValueError] = []
            for others in 0.5, 0.0, 1.0:
                try:
                    yield self._made(np.nan_to_num(settings, nan=others)[self._owners])
                    break
                except ValueError as error:
                    errors.append(error)
            else:
                raise errors[0]

    def _probed(self) -> list[bool]:
        """Whether each variable changes the program. Mistakes show here, before any run."""
        found = [list(self._at_each_end(index)) for index in range(len(self._names))]
        self.probes += [each.algorithm for own in found for each in own]
        known = {name for own in found for each in own for name in each.options}
        for name in (name for name in self._names if name not in known):
            # No part has it, and this raises the error that says so.
            self.start.algorithm.replace(**{name: None})
        return [
            # A whole number of a part that was not chosen has shown nothing, and may be a size.
            part.whole if name not in own[0].options else len(set(map(_program_of, own))) > 1
            for name, own, part in zip(self._names, found, self.variables.parts, strict=True)
        ]

    def at(self, point: Point, programs: int) -> Candidate | None:
        """None if its options do not go together.

        Once there are that many programs, it takes the sizes and choices of the nearest one.
        """
        with contextlib.suppress(ValueError):
            program = _program_of(candidate := self._made(point := np.clip(point, 0, 1)))
            if program in self._programs or len(self._programs) < programs:
                self._programs.setdefault(program, point)
                return candidate
            known = np.array(list(self._programs.values()))
            gaps = np.abs(known - point)[:, self._compiles].sum(axis=1)
            return self._made(np.where(self._compiles, known[gaps.argmin()], point))
        return None

    def distinct(self, points: np.ndarray, programs: int, *others: Candidate) -> list[Candidate]:
        """The others, and those of the points' candidates that differ from them all."""
        found = {candidate.key: candidate for candidate in others}
        for candidate in filter(None, (self.at(point, programs) for point in points)):
            found.setdefault(candidate.key, candidate)
        return list(found.values())
