"""Telling whether a problem or an algorithm is still the one that stored results came from."""

import hashlib
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.core._packing import numbers_in
from jaxmoea.core._problem import Problem, legend_of, model_of
from jaxmoea.execution._doubts import scattered_points
from jaxmoea.files._json import JsonTable
from jaxmoea.options._description import differences
from jaxmoea.problems._benchmark import Benchmark
from jaxmoea.problems._stack import unstacked
from jaxmoea.tracing._code_record import CodeRecord, code_record, compared
from jaxmoea.tracing._reach import Reach
from jaxmoea.tracing._syntax import unparsed_digests

_PROBES = 4


class Identity(NamedTuple):
    """What a problem is now."""

    fingerprint: JsonTable
    code: CodeRecord | None
    # The fingerprint's `source` as any version of Python would write it.
    spellings: Sequence[str | None]
    plain_python: bool


def _probe(problem: Problem) -> list[float | None]:
    """Values at a few fixed points. They reveal changes that the code does not, as in its data."""
    X, key = scattered_points(problem, _PROBES), jax.random.key(0, impl="threefry2x32")
    values = np.hstack([problem.evaluate(X, key), problem.constraints(X, key)]).ravel()
    return [float(value) if np.isfinite(value) else None for value in values]


def identity(given: Problem, reach: Reach, sources: list[bytes] | None) -> Identity:
    """`sources` are the files that the problem was loaded from, if it was."""
    problem = unstacked(given)
    numbers = b"".join(leaf.astype("<f8").tobytes() for leaf in numbers_in(problem))
    spellings: Sequence[str | None] = [None] if sources is None else unparsed_digests(sources)
    # A Python model may be slow or noisy, so it is never called outside its budget.
    probed = not model_of(problem).in_python and not isinstance(problem, Benchmark)
    fingerprint = {
        "name": problem.name,
        "n_var": problem.n_var,
        "maximize": list(problem.maximize),
        "integer": list(problem.space.integer),
        "k": getattr(problem, "k", None),
        "stacked": problem is not given,
        "numbers": hashlib.sha256(numbers).hexdigest(),
        "source": spellings[0],
        "probe": _probe(problem) if probed else [],
        **legend_of(problem).described(),
    }
    if problem.space.stochastic:
        fingerprint["remeasure"] = problem.space.remeasure
    code = code_record(reach, sources)
    return Identity(fingerprint, code, spellings, model_of(problem).in_python)


def _same_probe(stored: list[float | None], current: list[float | None]) -> bool:
    if len(stored) != len(current):
        return False
    old, new = (np.array(values, float).reshape(_PROBES, -1) for values in (stored, current))
    # The tolerances allow for another device's rounding, in whatever units.
    near_zero = np.minimum(1e-6, 1e-4 * np.nan_to_num(np.abs(old)).max(axis=0))
    return bool(np.isclose(old, new, rtol=1e-4, atol=near_zero[None], equal_nan=True).all())


def code_changes(
    label: str, entry: JsonTable, code: CodeRecord | None, *, data_counts: bool = True
) -> list[str]:
    """How a manifest's entry differs in its code. One with no record of it differs in nothing."""
    if "code" not in entry:
        return []
    found = compared(entry["code"], code)
    if found.code_changed:
        return ["its code changed"]
    changes = [f"{name}, which it reads, changed" for name in found.data]
    doubts = [] if data_counts else changes[:1]
    if found.unchecked:
        doubts.append("its source is not at hand, and it was stored under another Python")
    for doubt in doubts:
        message = f"{label} may differ from the one that the stored runs were made with: {doubt}."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return changes if data_counts else []


def problem_changes(label: str, entry: JsonTable, now: Identity) -> list[str]:
    stored, current = entry["fingerprint"], now.fingerprint
    exact = {k: v for k, v in stored.items() if k not in ("probe", "source", "numbers")}
    found = differences(exact, current)
    if "code" not in entry and stored["source"] not in now.spellings:
        found.append("its code changed")
    if stored["numbers"] != current["numbers"]:
        found.append("its bounds or params changed")
    if not _same_probe(stored["probe"], current["probe"]):
        found.append("it returns other values than before")
    # What a Python model reads may be a time limit or a log level, and nothing can probe it.
    found += code_changes(label, entry, now.code, data_counts=not now.plain_python)
    return sorted(found, key=lambda change: change.endswith(("before", "reads, changed")))
