"""Problems with curved equality constraints, whose true fronts have closed forms."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from experiments.common import fronts_of, hypervolumes, table

_ALONG = np.linspace(0, 1, 2001)


class Curved(NamedTuple):
    problem: jm.Problem
    pareto_set: np.ndarray


def _on_a_sphere(n_var: int) -> Curved:
    """Near two places, on the unit sphere. The Pareto set is the arc between them."""
    ends = np.linalg.qr(np.random.default_rng(n_var).normal(size=(n_var, 2)))[0].T
    problem = jm.Problem(
        lambda x: ((x - 0.7 * ends) ** 2).sum(axis=1),
        [-2] * n_var,
        [2] * n_var,
        equalities=lambda x: (x**2).sum() - 1,
    )
    angles = _ALONG * np.pi / 2
    return Curved(problem, np.column_stack([np.cos(angles), np.sin(angles)]) @ ends)


def _along_a_curve(*curves: Callable[[Any], Any]) -> Curved:
    """ZDT1's front in six variables, some of which must be functions of the first."""

    def objectives(x: Any) -> Any:
        g = 1 + ((x[1 + len(curves) :] - 0.3) ** 2).sum()
        return jnp.stack([x[0], g - jnp.sqrt(x[0] * g)])

    def offsets(x: Any) -> Any:
        return jnp.stack([x[1 + i] - curve(x[0]) for i, curve in enumerate(curves)])

    best = np.full((len(_ALONG), 6), 0.3)
    best[:, : 1 + len(curves)] = np.column_stack([_ALONG, *(curve(_ALONG) for curve in curves)])
    return Curved(jm.Problem(objectives, [0] * 6, [1] * 6, equalities=offsets), best)


def _of_a_given_volume() -> Curved:
    """A box of volume 1: its height, and the area of its walls and floor."""
    problem = jm.Problem(
        lambda x: jnp.stack([x[2], x[0] * x[1] + 2 * x[2] * (x[0] + x[1])]),
        [0.1] * 3,
        [4] * 3,
        equalities=lambda x: x.prod() - 1,
    )
    heights = 0.1 + _ALONG * (0.25 ** (1 / 3) - 0.1)
    return Curved(problem, np.column_stack([heights**-0.5, heights**-0.5, heights]))


def _wave(t: Any) -> Any:
    return 0.5 + 0.3 * jnp.sin(6 * t)


CASES: dict[str, Callable[[], Curved]] = {
    "A sphere in 3 variables": lambda: _on_a_sphere(3),
    "A sphere in 10 variables": lambda: _on_a_sphere(10),
    "A wave": lambda: _along_a_curve(_wave),
    "A wave and a parabola": lambda: _along_a_curve(_wave, jnp.square),
    "A box of a given volume": _of_a_given_volume,
}


@functools.cache
def case(name: str) -> Curved:
    return CASES[name]()


def shares(case: Curved, algorithm: Any, seeds: range) -> np.ndarray:
    """Each run's hypervolume, as a share of the true front's."""
    best = np.asarray(case.problem.evaluate(case.pareto_set), float)
    fronts = fronts_of(jm.minimize(case.problem, algorithm, seeds=seeds))
    volumes = hypervolumes([best, *fronts], best, 1.1)
    return volumes[1:] / volumes[0]


def _row(name: str) -> list[str]:
    found = shares(case(name), jm.AdaptiveHV(), range(31))
    return [name, f"{np.median(found):.1%}", f"{found.min():.1%}"]


def summary(each: Callable[..., Iterable[list[str]]]) -> str:
    """`each` maps a function over a list."""
    return table(["Constraint", "Median", "Worst"], each(_row, CASES))
