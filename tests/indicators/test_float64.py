"""Indicators of float64 data are exact to float64 while JAX is in float32 mode."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest

from jaxmoea import indicators
from tests.indicators.test_distances import PEERS

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("both_ways")]

# Whole numbers, so that the offset moves them without rounding.
F = np.array([[100.0, 7], [201, 5], [350, 2], [403, 4], [470, 1]])
FRONT = np.array([[90.0, 6], [180, 6], [333, 1], [460, 0]])
REF, OFFSET = np.array([500.0, 8]), np.array([1.2e10, 0])


def exactly(expected):
    return pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("name", PEERS)
def test_distances_far_from_the_origin(name):
    value = getattr(indicators, name)(pd.DataFrame(F + OFFSET), (FRONT + OFFSET).tolist())
    assert float(value) == exactly(PEERS[name](F, FRONT))


@pytest.mark.parametrize("n_obj", [2, 3])
def test_volumes_far_from_the_origin_with_a_maximized_objective(rng, n_obj):
    points = np.round(rng.dirichlet(np.ones(n_obj), 8) * 1000)
    ref, signs = np.full(n_obj, 1001.0), np.array([-1] + [1] * (n_obj - 1))
    moved = ((points + 2**40) * signs).astype(np.int64), ((ref + 2**40) * signs).tolist()
    whole = moocore.hypervolume(points, ref=ref)
    losses = [whole - moocore.hypervolume(np.delete(points, i, 0), ref=ref) for i in range(8)]
    assert float(indicators.hypervolume(*moved, maximize=signs < 0)) == whole
    assert indicators.hypervolume_contributions(*moved, maximize=signs < 0).tolist() == losses


def test_the_estimate_far_from_the_origin():
    value, error = indicators.estimate_hypervolume(F + OFFSET, REF + OFFSET, key=jax.random.key(1))
    assert abs(value - moocore.hypervolume(F, ref=REF)) < 4 * error < 0.05 * value


def test_relative_hypervolume_far_from_the_origin():
    volumes = np.array([moocore.hypervolume(a, ref=[470, 7]) for a in (F, FRONT)])
    shares = indicators.relative_hypervolume(a + OFFSET for a in (F, FRONT))
    assert shares.tolist() == exactly(volumes / volumes.max())


def test_a_float64_reference_is_not_rounded_to_suit_float32_points():
    points, beyond = jnp.array([[2.0**30, 0]]), [2**30 + 3, 4]
    for form in (list, np.array, np.float64):
        assert float(indicators.hypervolume(points, form(beyond))) == 12
        assert float(indicators.igd(points, form([beyond]))) == 5


def test_float32_points_with_a_short_list_are_measured_as_under_jit():
    points = (F / REF).astype(np.float32)
    volume = indicators.hypervolume(points, [1.1, 1.1])
    assert isinstance(volume, jax.Array) and volume.dtype == np.float32
    assert volume == jax.jit(indicators.hypervolume)(points, jnp.array([1.1, 1.1]))


def test_empty_sets_score_in_float64_too():
    empty = np.zeros((0, 2))
    total = indicators.hypervolume(empty, REF) + indicators.hypervolume([[0, 0]], [2**40 + 1, 1])
    assert float(total) == 2**40 + 1
    assert indicators.igd(empty, FRONT).dtype == np.float64


def test_an_exact_constant_inside_a_float32_gradient():
    scaled = lambda x: x * indicators.hypervolume(F + OFFSET, REF + OFFSET)
    slope = jax.jit(jax.grad(scaled))(1.0)
    assert slope == moocore.hypervolume(F, ref=REF) and slope.dtype == np.float32


@pytest.mark.slow
@pytest.mark.parametrize("name", PEERS)
def test_distances_whose_squares_float64_cannot_hold(name):
    for unit in (1e300, 1e-300):
        expected = PEERS[name](F, FRONT) * (1 if "spread" in name else unit)
        assert float(getattr(indicators, name)(F * unit, FRONT * unit)) == exactly(expected)


def test_one_huge_row_blurs_no_other():
    penalized = np.vstack([F[1:], [1e300, 1e300]])
    assert float(indicators.igd(penalized, FRONT)) == exactly(PEERS["igd"](F[1:], FRONT))
    assert float(indicators.gd(penalized, FRONT)) == exactly(2**0.5 * 1e300 / 5)


@pytest.mark.parametrize("units", [(1e300, 1e-300), (1e300, 1), (1, 1e-300)])
def test_volumes_beyond_the_range_of_float32(units):
    size = np.prod(units)
    volume = indicators.hypervolume(F * units, REF * units)
    assert float(volume) == exactly(moocore.hypervolume(F, ref=REF) * size)
    estimate = np.array(indicators.estimate_hypervolume(F * units, REF * units))
    assert estimate == exactly(np.array(indicators.estimate_hypervolume(F, REF)) * size)


@pytest.mark.parametrize("unit", [1e300, 1e-300])
@pytest.mark.parametrize("both_ways", ["on the host"], indirect=True)
def test_shares_of_volumes_that_float64_cannot_hold(unit):
    shares = indicators.relative_hypervolume([F * unit, FRONT * unit])
    assert shares.tolist() == exactly(indicators.relative_hypervolume([F, FRONT]).tolist())
