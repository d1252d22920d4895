"""The arguments of `configure` in a TOML file."""

import inspect
from collections.abc import Mapping
from pathlib import Path

import jax

from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.variables._codecs import around
from jaxmoea.core.variables._kinds import Choice, Integer, Real
from jaxmoea.engine._grid import dotted
from jaxmoea.engine._plan import blaming
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels._arrays import float_type
from jaxmoea.learning.configuring._configure import configure, configure_with, starting_algorithm
from jaxmoea.learning.configuring._configured import Configured
from jaxmoea.options._base import option_value
from jaxmoea.options._checks import known_name
from jaxmoea.study._study_file import checked_keys, read_study
from jaxmoea.study._users_files import UsersFiles

_REQUIRED = ("algorithm", "options", "problems")
_KINDS = {"real", "integer", "choice", "around"}


def _variables(name: str, table: object, algorithm: AnyAlgorithm) -> JsonTable:
    """By their dotted names, which TOML makes nested tables of unless they are in quotes."""
    given = dict(table) if isinstance(table, Mapping) else {}
    with blaming(f"options.{name}"):
        when = given.pop("when", None) if given.keys() & _KINDS else None
        when = dotted(when) if isinstance(when, Mapping) else when
        match given:
            case {"real": [low, high], **rest} if rest.keys() <= {"log", "step"}:
                return {name: Real(low, high, **rest, when=when)}
            case {"integer": [low, high], **rest} if not rest:
                return {name: Integer(low, high, when=when)}
            case {"choice": list(options), **rest} if not rest:
                return {name: Choice(options, when=when)}
            case {"around": radius, **rest} if not rest:
                if (current := option_value(algorithm, name)) is None:
                    raise ValueError("the algorithm has no weights of that name to search around.")
                return {name: around(current, radius, when=when)}
        if not given or given.keys() & _KINDS:
            raise ValueError(
                "write { real = [1, 100], log = true }, { integer = [10, 200] }, "
                f"{{ choice = [...] }} or {{ around = 1.0 }}, not {table!r:.80}."
            )
    found = (_variables(f"{name}.{key}", inner, algorithm) for key, inner in given.items())
    return {key: variable for each in found for key, variable in each.items()}


def configure_from(path: Path, folder: Path | None) -> Configured:
    parameters, files = inspect.signature(configure).parameters, UsersFiles(path.parent)
    keys = [*(name for name in parameters if name not in ("folder", "progress")), "precision"]
    with blaming(str(path)):
        given = checked_keys(read_study(path), _REQUIRED, keys)
        precision = given.get("precision", float_type().name)
        x64 = known_name("precision", precision, ("float32", "float64")) == "float64"
    with jax.enable_x64(x64):
        with blaming(str(path)):
            given = {name: given.get(name, each.default) for name, each in parameters.items()}
            given["algorithm"] = starting_algorithm(files, given["algorithm"])
            if not isinstance(options := given["options"], Mapping):
                raise TypeError(f"options must be a table, not {options!r}.")
            found = (_variables(name, each, given["algorithm"]) for name, each in options.items())
            given["options"] = {name: each for own in found for name, each in own.items()}
            given["score"] = files.function(given["score"], "score")
        return configure_with(files, given | {"folder": folder, "progress": True})
