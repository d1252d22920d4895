import jax
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.indicators import r2
from tests.helpers import both_forms


def plain(F, weights, ideal):
    return (weights[:, None] * (F - ideal)).max(axis=2).min(axis=1).mean()


def test_values_match_the_definition_and_ignore_unusable_rows(rng):
    for form, n_obj in zip(both_forms(r2), (2, 4), strict=True):
        F, weights, ideal = rng.random((25, n_obj)), rng.random((40, n_obj)), -rng.random(n_obj)
        F[0], F[1], F[2], mask = np.nan, -np.inf, ideal, np.arange(25) != 2
        assert form(F, weights, ideal, mask) == pytest.approx(plain(F[3:], weights, ideal), 1e-5)
        assert form(F, weights, ideal, np.zeros(25, bool)) == np.inf


@pytest.mark.skipif(not hasattr(moocore, "r2_exact"), reason="this moocore has no exact R2")
@pytest.mark.usefixtures("both_ways")
def test_the_default_weights_approach_the_exact_value(rng):
    F = rng.dirichlet([1, 1], 25) ** 2 + 0.1
    assert float(r2(F)) == pytest.approx(moocore.r2_exact(F, ref=[0, 0]), rel=1e-3)


@pytest.mark.usefixtures("both_ways")
def test_float64_far_from_the_origin_with_a_maximized_objective(rng):
    F, weights = rng.integers(100, size=(25, 2)), jm.weights.lattice(2, 999)
    value = r2((F + 2**40) * [-1, 1], ideal=[-(2**40), 2**40], maximize=[True, False])
    assert float(value) == pytest.approx(plain(F, weights, 0), rel=1e-13)


@pytest.mark.slow
def test_gradients_under_vmap_match_finite_differences(rng, x64):
    sets, weights, ideal = rng.random((2, 6, 3)), rng.random((9, 3)), -rng.random(3)
    sets[:, 0] = np.nan
    slopes = jax.jit(jax.vmap(jax.grad(r2, (0, 1, 2)), (0, None, None)))(sets, weights, ideal)
    for i, F in enumerate(sets):
        steps = [1e-7 * rng.normal(size=a.shape) for a in (F, weights, ideal)]
        moved = plain((F + steps[0])[1:], weights + steps[1], ideal + steps[2])
        change = sum(np.sum(np.asarray(s)[i] * step) for s, step in zip(slopes, steps, strict=True))
        assert change == pytest.approx(moved - plain(F[1:], weights, ideal), rel=1e-4)


@pytest.mark.usefixtures("both_ways")
def test_edge_cases():
    assert r2([]) == r2([], [[1, 1]]) == r2([], ideal=[0, 0]) == np.inf
    assert r2([[3], [2]]) == 2
    assert r2([[-2, -4]], [[0.5, 0.5]]) == -1
    assert r2(np.ones((1, 2), np.float32)).dtype == np.float32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [[1, 1, 1]]}, r"weights must have shape \(points, 2\)"),
        ({"weights": []}, "weights is empty"),
        ({"weights": [[1, 0], [-1, 2]]}, r"row 1 is \[-1.0, 2.0\]"),
        ({"weights": [[0, 0]]}, "not all 0"),
        ({"weights": [[np.inf, 1]]}, "must be finite"),
        ({"ideal": [0, 0, 0]}, "ideal has 3 values but F has 2"),
        ({"ideal": [0, np.nan]}, "ideal must be finite"),
        ({"mask": [True]}, r"mask must have shape \(3,\)"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        r2(np.ones((3, 2)), **options)
