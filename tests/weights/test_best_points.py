"""The best points of a front, and the indicators that they are placed for."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import jaxmoea as jm
from jaxmoea.kernels import random
from jaxmoea.weights._criteria import criterion_of
from tests.helpers import both_forms

# The best known hypervolumes at (11, 11) of 10 and 100 points, by Glasmachers, from Shark.
SHARK = {
    "zdt1": (120.613761, 120.662137),
    "zdt2": (120.286820, 120.328881),
    "zdt3": (128.748470, 128.775955),
    "zdt6": (117.483246, 117.514950),
    "dtlz2.2d": (120.178966, 120.210644),
}
DEFINITIONS = {
    "hv": lambda F, front: -moocore.hypervolume(F, ref=np.full(F.shape[1], 1.1)),
    "igd": moocore.igd,
    "igd+": moocore.igd_plus,
    "r2": lambda F, front: (F[None] * jm.weights.lattice(3, 43)[:, None]).max(2).min(1).mean(),
    "energy": lambda F, front: (pdist(F) ** -3.0).sum(),
}


@pytest.mark.parametrize("name", SHARK)
def test_the_published_optima_are_reached(name):
    front = jm.problems.get(name).pareto_front(20_000)
    for count, published in zip((10, 100), SHARK[name], strict=True):
        best = jm.weights.best_points(front, count, ref=[11, 11])
        assert best.shape == (count, 2)
        # The best known value of 100 points on DTLZ2 is itself 0.0004 below the optimum.
        assert -5e-5 < moocore.hypervolume(best, ref=[11, 11]) - published < 5e-4


def test_a_small_front_comes_back_whole_without_its_repeats_and_dominated_rows():
    F = [[3, 1], [1, 3], [1, 3], [4, 4], [2, 2]]
    assert jm.weights.best_points(F, 5, "igd").tolist() == [[1, 3], [2, 2], [3, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"F": [1, 2]}, r"not shape \(2,\)"),
        ({"F": [[0, 1], [np.nan, 0]]}, "row 1 is"),
        ({"count": 1}, "count"),
        ({"indicator": "idg"}, "igd"),
        ({"ref": [2, 2, 2]}, "for each objective"),
        ({"ref": [-1, 2]}, "above its least value"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        jm.weights.best_points(**{"F": [[0, 1], [0.5, 0.5], [1, 0]], "count": 2} | arguments)


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("name", DEFINITIONS)
def test_losses_and_gains_follow_the_definition(name):
    front = np.abs(np.random.default_rng(0).normal(size=(60, 3)))
    front /= np.linalg.norm(front, axis=1, keepdims=True)
    points, offered = front[:6], front[6:12]

    def measured(points, offered, front):
        criterion, key = criterion_of(name, front, 6, jnp.full(3, 1.1), 2**18), random.seed_key(1)
        swaps = criterion.swap_gains(points, offered, jnp.arange(6), key)
        return criterion.score(points, key), *criterion.marginals(points, offered, key), swaps

    def score(F):
        return DEFINITIONS[name](F, front)

    now = score(points)
    wanted = [
        [score(np.delete(points, i, axis=0)) - now for i in range(6)],
        [now - score(np.vstack([points, new])) for new in offered],
        [now - score(np.vstack([np.delete(points, i, axis=0), offered[i]])) for i in range(6)],
    ]
    for form in both_forms(measured):
        ours, *changes = map(np.asarray, form(points, offered, front))
        # The energy is in units of the spacing, and the hypervolume is an estimate.
        unit = ours / now if name == "energy" else 1
        assert ours == pytest.approx(now * unit, rel=3e-3 if name == "hv" else 1e-4)
        tolerance = 1e-3 if name == "hv" else 1e-5 * abs(now)
        np.testing.assert_allclose(np.array(changes) / unit, wanted, rtol=1e-4, atol=tolerance)


@pytest.mark.exhaustive
def test_a_straight_front_gets_the_known_optimum_by_name_and_by_a_function():
    """N points at the middles of N equal parts, in whatever units."""
    line = np.linspace([100, 900], [400, 500], 2001)
    middles = np.linspace([100, 900], [400, 500], 21)[1::2]

    def mine(points, front):
        squares = ((points[None] - front[:, None]) ** 2).sum(axis=2)
        return jnp.sqrt(squares.min(axis=1) + 1e-6).mean()

    for indicator in ("igd", mine):
        best = jm.weights.best_points(line, 10, indicator)
        assert moocore.igd(best, line) < 1.005 * moocore.igd(middles, line)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_search_beats_a_greedy_choice_and_takes_rows_of_the_front(name):
    front = jm.problems.DTLZ7().pareto_front(600)
    front = (front - front.min(axis=0)) / np.ptp(front, axis=0)
    greedy = front[:0]
    while len(greedy) < 20:
        left = [row for row in front if not (row == greedy).all(axis=1).any()]
        tried = [np.vstack([greedy, row]) for row in left]
        greedy = min(tried, key=lambda F: DEFINITIONS[name](F, front))
    best = jm.weights.best_points(front, 20, name)
    assert best.shape == (20, 3) and cdist(best, front).min(axis=1).max() == 0
    assert DEFINITIONS[name](best, front) < DEFINITIONS[name](greedy, front)


def test_each_point_of_an_even_sample_is_the_farthest_from_those_before():
    points = np.random.default_rng(0).random((30, 3)).astype(np.float32)
    points[20:] = points[5]
    eligible, wanted = np.arange(30) >= 3, [3]
    while (gaps := cdist(points, points[wanted]).min(axis=1) * eligible).max() > 0:
        wanted.append(gaps.argmax())
    sample = jax.jit(lambda F: jm.pareto.farthest_first(jm.kernels.columns(F), eligible, 20))
    assert sample(points).tolist() == wanted + [-1] * 3


@pytest.mark.parametrize(
    ("function", "sign"),
    [
        (lambda points, front: jm.indicators.hypervolume(points, jnp.full(2, 250.0)), -1),
        (lambda points, front: 1000 + (jnp.maximum(1.1 - points, 0)).prod(axis=1).max(), -1),
        (lambda points, front: (1 / jnp.diff(points[:, 0]) ** 2).sum(), 1),
        (lambda points, front: 1000 + points.mean(), 1),
    ],
)
def test_a_function_is_maximized_only_if_it_falls_behind_the_front(function, sign):
    front = jnp.array(jm.problems.ZDT2().pareto_front(400))
    assert criterion_of(function, front, 5, jnp.ones(2), 0).sign == sign


def test_a_function_that_cannot_be_traced_is_named():
    with pytest.raises(TypeError, match=r"indicator must be a function \(points, front\)"):
        jm.weights.best_points(
            jm.problems.ZDT2().pareto_front(40), 5, lambda p, f: np.sum(np.array(p))
        )


@pytest.mark.exhaustive
def test_no_row_is_chosen_twice_even_if_the_function_wants_that():
    best = jm.weights.best_points(
        jm.problems.ZDT2().pareto_front(40), 5, lambda p, f: p[:, 0].sum()
    )
    assert len(np.unique(best, axis=0)) == 5
