"""The options of a run, which `minimize`, `sweep`, studies and the command line all take."""

import dataclasses
import functools
import os
import pkgutil
import threading
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from jaxmoea.execution.runs._history import History, as_history
from jaxmoea.options._checks import known_name, real_number, true_or_false, whole_number

_KEEP = ("all", "fronts", "scores")
# They say how a Python model is called, so a stored run may go on under others.
CALLING_OPTIONS = ("workers", "timeout", "retries", "catch")
_MOST_WORKERS = 4096

# Takes an option's name and a value that a user gave, and returns the value to keep.
Check = Callable[[str, Any], object]


def _as_given(name: str, value: object) -> object:
    return value


def _history(name: str, value: object) -> History | None:
    return as_history(value)


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {value!r}.")
    return Path(value)


def _archive(name: str, value: object) -> bool:
    try:
        return true_or_false(name, value)
    except TypeError as error:
        raise TypeError(f"{error} A size is an option of an algorithm that has one.") from None


def _one_call_at_a_time(name: str, function: object) -> Callable[[Any], object]:
    if not callable(function):
        raise TypeError(f"{name} must be a function of the run so far, not {function!r}.")
    lock = threading.Lock()

    def call(run: object) -> object:
        with lock:
            return function(run)

    return call


def _error_named(name: str, text: str) -> object:
    try:
        return pkgutil.resolve_name(text if {".", ":"} & {*text} else f"builtins:{text}")
    except (ImportError, AttributeError, ValueError):
        raise ValueError(
            f"{name} names no known error by {text!r}. Write one such as RuntimeError or "
            "subprocess.CalledProcessError, or in a study, model.py:MyError."
        ) from None


def _errors(name: str, value: object) -> tuple[object, ...]:
    given = value if isinstance(value, list | tuple) else [value] * (value is not False)
    kinds = tuple(_error_named(name, each) if isinstance(each, str) else each for each in given)
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Exception)):
            raise TypeError(f"{name} must be a class of Exception, or several, not {kind!r}.")
    return kinds


def _retries(name: str, value: object) -> int:
    return 0 if value is False else whole_number(name, value, 0)


def _unless_off(check: Check) -> Check:
    """TOML has no None, so an entry switches an option off with `false`."""
    return lambda name, value: None if value is False else check(name, value)


def _option(check: Check, default: object = None) -> Any:
    return dataclasses.field(default=default, metadata={"check": check})


@dataclasses.dataclass(frozen=True)
class RunOptions:
    """`minimize` says what each means. Those that need the problem or algorithm are checked later.

    A field that is added here is at once a key of studies and of entries, and is stored with their
    runs. `minimize`, `sweep` and `jaxmoea run` each need it as a parameter.
    """

    evaluations: int | None = _option(_unless_off(whole_number))
    generations: int | None = _option(_unless_off(whole_number))
    pop_size: int | None = _option(_as_given)
    history: History | None = _option(_history)
    start: object = _option(_unless_off(_as_given))
    seconds: float | None = _option(_unless_off(functools.partial(real_number, low=1e-6)))
    stall: int | None = _option(_unless_off(whole_number))
    stall_tolerance: float = _option(functools.partial(real_number, low=0), 1e-4)
    unique: bool = _option(true_or_false, False)
    record: bool | None = _option(true_or_false)
    journal: Path | None = _option(_unless_off(_path))
    callback: Callable[[Any], object] | None = _option(_unless_off(_one_call_at_a_time))
    keep: str = _option(lambda name, value: known_name(name, value, _KEEP), "all")
    archive: bool = _option(_archive, False)
    workers: int | None = _option(_unless_off(functools.partial(whole_number, high=_MOST_WORKERS)))
    timeout: float | None = _option(_unless_off(functools.partial(real_number, low=1e-6)))
    retries: int = _option(_retries, 0)
    catch: tuple[type[Exception], ...] = _option(_errors, ())

    def updated(self, given: Mapping[str, object]) -> "RunOptions":
        """With the options that are among `given`. None stands for an option's default."""
        changes: dict[str, Any] = {}
        if "evaluations" in given or "generations" in given:
            changes = {"evaluations": None, "generations": None}
        for field in dataclasses.fields(self):
            if field.name in given:
                value, check = given[field.name], field.metadata["check"]
                changes[field.name] = field.default if value is None else check(field.name, value)
        return dataclasses.replace(self, **changes)

    def in_use(self, but: Collection[str]) -> dict[str, object]:
        """The options that are not at their defaults, but for some."""
        fields = (field for field in dataclasses.fields(self) if field.name not in but)
        return {f.name: value for f in fields if (value := getattr(self, f.name)) != f.default}

    @property
    def periods(self) -> list[int]:
        """For each option that looks at a run's answer, the generations between two looks."""
        periods = self.history and self.history.every, self.stall, self.callback and 1
        return [period for period in periods if isinstance(period, int)]

    @property
    def may_end_early(self) -> bool:
        return bool(self.seconds or self.stall or self.callback)

    @property
    def is_open_ended(self) -> bool:
        """Whether only the clock or a stall ends a run."""
        has_budget = self.evaluations is not None or self.generations is not None
        return not has_budget and bool(self.seconds or self.stall)


RUN_OPTIONS = tuple(field.name for field in dataclasses.fields(RunOptions))
