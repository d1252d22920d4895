import itertools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

from jaxmoea import indicators
from jaxmoea.indicators import hypervolume
from tests import definitions
from tests.helpers import both_forms, tied_points

P, REF = np.array([(1.0, 3), (2, 2), (3, 1)]), np.array([4.0, 4])


def on_sphere(rng, count, n_obj):
    points = np.abs(rng.normal(size=(count, n_obj)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.first_case_only
@pytest.mark.parametrize(("n_obj", "count"), [(2, 300), (3, 105), (4, 120), (5, 70), (7, 12)])
def test_values_match_moocore(rng, n_obj, count):
    ref = np.linspace(0.9, 1.2, n_obj)
    for form in both_forms(hypervolume):
        for F in (on_sphere(rng, count, n_obj), tied_points(rng, count, n_obj) / 5):
            mask = rng.random(count) < 0.9
            assert form(F, ref, mask) == pytest.approx(
                moocore.hypervolume(F[mask], ref=ref), rel=1e-5
            )


@pytest.mark.parametrize("n_obj", [1, 2, 3, 4])
@pytest.mark.usefixtures("both_ways")
def test_values_match_inclusion_and_exclusion(rng, n_obj):
    for _ in range(10):
        F, ref = tied_points(rng, 7, n_obj), np.full(n_obj, 5.0)
        assert hypervolume(F, ref) == definitions.hypervolume(F, ref)


@pytest.mark.usefixtures("both_ways")
def test_points_outside_the_reference_and_empty_sets():
    assert hypervolume([*P, (5, 0), (9, 9)], REF) == 6
    assert (
        hypervolume([(5, 5)], REF)
        == hypervolume([], REF)
        == hypervolume(np.zeros((0, 2)), REF)
        == 0
    )
    assert hypervolume([*P, (np.nan, 0), (-np.inf, 0)], REF) == 6


@pytest.mark.usefixtures("both_ways")
def test_maximized_objectives():
    assert hypervolume(P * [1, -1], [4, -4], maximize=[False, True]) == 6


def test_the_gradient_ignores_dominated_masked_and_failed_rows():
    F = np.array([*P, (3, 3), (2, 3), (0, 0), (np.nan, 0)])
    slope = jax.grad(hypervolume)(F, REF, np.arange(7) != 5)
    np.testing.assert_array_equal(slope, [[-1, -1]] * 3 + [[0, 0]] * 4)


@pytest.mark.first_case_only
@pytest.mark.parametrize("n_obj", [2, 3, 4, 5])
def test_gradients_match_finite_differences_and_are_finite_at_ties(rng, x64, n_obj):
    F, ref, step = on_sphere(rng, 9, n_obj), np.full(n_obj, 1.1), 1e-6
    volume = lambda both: moocore.hypervolume(both[:-1], ref=both[-1])
    both, expected = np.vstack([F, ref]), np.zeros((10, n_obj))
    for place in np.ndindex(both.shape):
        nudge = np.zeros_like(both)
        nudge[place] = step
        expected[place] = (volume(both + nudge) - volume(both - nudge)) / (2 * step)
    for form in both_forms(jax.grad(hypervolume, (0, 1))):
        np.testing.assert_allclose(np.vstack(form(F, ref)), expected, atol=1e-7)
        assert np.isfinite(form(tied_points(rng, 9, n_obj, 2), ref)[0]).all()


@pytest.mark.first_case_only
@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_contributions_are_what_removing_each_point_loses(rng, n_obj):
    ref = np.full(n_obj, 6.0)
    for form, _ in itertools.product(both_forms(indicators.hypervolume_contributions), range(4)):
        F = tied_points(rng, 15, n_obj, 7)
        whole = moocore.hypervolume(F, ref=ref)
        losses = [whole - moocore.hypervolume(np.delete(F, i, axis=0), ref=ref) for i in range(15)]
        np.testing.assert_allclose(form(F, ref), losses, atol=1e-4)


def test_endless_exact_work_is_refused_rather_than_estimated():
    with pytest.raises(ValueError, match="estimate_hypervolume"):
        hypervolume(np.zeros((300, 10)), np.ones(10))
    with pytest.raises(ValueError, match="ref has 3 values but F has 2"):
        hypervolume(P, [4, 4, 4])


@pytest.mark.slow
def test_the_estimate_is_unbiased_and_its_error_is_honest(rng):
    F, ref = on_sphere(rng, 30, 7) * np.geomspace(1, 1e3, 7), 1.1 * np.geomspace(1, 1e3, 7)
    estimate = lambda key: indicators.estimate_hypervolume(F, ref, samples=2048, key=key)
    values, errors = jax.vmap(estimate)(jax.random.split(jax.random.key(0), 200))
    deviations = (values - moocore.hypervolume(F, ref=ref)) / errors
    assert abs(deviations.mean()) < 0.3 and 0.8 < deviations.std() < 1.25


@pytest.mark.exhaustive
def test_the_estimates_gradient_points_along_the_true_one(rng):
    F, ref = on_sphere(rng, 15, 6), np.full(6, 1.1)
    estimated = jax.grad(lambda F: indicators.estimate_hypervolume(F, ref, samples=50_000).value)(
        F
    ).ravel()
    exact = jax.grad(hypervolume)(F, ref).ravel()
    assert jnp.linalg.norm(estimated - exact) < 0.1 * jnp.linalg.norm(exact)


@pytest.mark.usefixtures("both_ways")
def test_relative_hypervolume_uses_the_worst_values_of_all_fronts():
    np.testing.assert_allclose(indicators.relative_hypervolume([P, [(2, 2), (4, 4)]]), [1, 4 / 6])
