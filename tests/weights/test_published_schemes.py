import jax
import numpy as np
import pytest
from pymoo.util.ref_dirs import get_reference_directions
from scipy.optimize import least_squares, minimize_scalar
from scipy.spatial.distance import cdist, pdist

from jaxmoea import weights
from jaxmoea.indicators import hypervolume
from jaxmoea.weights import _design as design
from jaxmoea.weights._neighbors import neighborhoods

TEN = weights.lattice(2, 9)


def test_the_lattice_is_das_and_dennis():
    theirs = get_reference_directions("das-dennis", 4, n_partitions=5)
    np.testing.assert_allclose(
        weights.lattice(4, 5), theirs[np.lexsort(theirs.T[::-1])], atol=1e-12
    )


@pytest.mark.parametrize(
    ("count", "generator", "discrepancy"), [(10, (1, 3), 0.003772986), (105, (1, 76), 4.05126e-5)]
)
def test_uniform_designs_have_the_known_generators(count, generator, discrepancy):
    assert design.best_generator(2, count) == generator
    assert design.centred_discrepancy(design.cube_points(generator, count)) == pytest.approx(
        discrepancy, rel=1e-5
    )


@pytest.mark.parametrize(
    ("n_obj", "count"), [(2, 7), (3, 2), (3, 100), (5, 64), (10, 200), (3, 3000)]
)
@pytest.mark.parametrize("make", [weights.uniform_design, weights.even_weights])
def test_any_number_of_distinct_balanced_weights(make, n_obj, count):
    rows = make(n_obj, count)
    assert rows.shape == (count, n_obj) and rows.min() >= 0 and pdist(rows).min() > 0.1 / count
    np.testing.assert_allclose(rows.sum(axis=1), 1)
    np.testing.assert_allclose(rows.mean(axis=0), 1 / n_obj, atol=0.25 / np.sqrt(count))


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_divisions_are_those_of_the_largest_lattice_that_fits(n_obj):
    sizes = np.array([len(weights.lattice(n_obj, divisions)) for divisions in range(1, 13)])
    for count in range(1, min(sizes[-1], 130)):
        assert weights.divisions_within(n_obj, count) == (sizes <= count).sum()


def test_even_weights_begin_with_the_lattice_whatever_became_of_earlier_results():
    weights.even_weights(3, 12)[:] = 0
    np.testing.assert_array_equal(weights.even_weights(3, 12)[:10], weights.lattice(3, 3))


@pytest.mark.parametrize("function", [weights.even_weights, weights.divisions_within])
@pytest.mark.parametrize(("n_obj", "count", "name"), [(1, 5, "n_obj"), (2, 0, "count")])
def test_impossible_sizes_are_refused(function, n_obj, count, name):
    with pytest.raises(ValueError, match=f"{name} must be at least"):
        function(n_obj, count)


@pytest.mark.parametrize("n_obj", [2, 3])
def test_neighbourhoods_are_the_nearest_vectors(rng, n_obj):
    rows = rng.dirichlet(np.ones(n_obj), 90)
    np.testing.assert_array_equal(
        np.sort(neighborhoods(rows, 7)), np.sort(np.argsort(cdist(rows, rows))[:, :7])
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gradient", "nelder-mead"])
@pytest.mark.parametrize(
    ("p", "plain", "scale", "adapted"),
    [(0.5, 0.774252, 1.7105, 0.793305), (2, 0.169539, 0.56195, 0.178965)],
)
def test_pa_lambda_gives_the_papers_figures(method, p, plain, scale, adapted):
    assert hypervolume(weights.SymmetricFront(p)(TEN), [1, 1]) == pytest.approx(plain, abs=1e-6)
    # float32 cannot see the flat top of the hypervolume as sharply.
    for x64, tolerance in ((False, 3e-3), (True, 1e-4)):
        with jax.enable_x64(x64):
            tuned = weights.pareto_adaptive(TEN, p, method)
            assert tuned.hypervolume == pytest.approx(adapted, abs=1e-6)
            assert tuned.scales[0] == pytest.approx(scale, abs=tolerance)
            np.testing.assert_array_equal(np.asarray(tuned.weights)[[0, -1]], TEN[[0, -1]])


@pytest.mark.slow
def test_pa_lambda_weights_follow_the_papers_formula(x64):
    start = weights.uniform_design(3, 30)
    tuned, other = (
        weights.pareto_adaptive(start, 2, method) for method in ("gradient", "nelder-mead")
    )
    ratios = (start / start[:, :1]) ** np.append(1, tuned.scales)
    np.testing.assert_allclose(tuned.weights, ratios / ratios.sum(axis=1, keepdims=True))
    assert tuned.hypervolume == pytest.approx(float(other.hypervolume), abs=1e-4)


def test_pa_lambda_maximizes_the_indicator_it_is_given():
    # On the line f1 + f2 = 1 the second weight, (1/9, 8/9), reaches f1 = 1/65 with a scale of 2.
    closeness = lambda points, ref: -abs(points[1, 0] - 1 / 65)
    tuned = weights.pareto_adaptive(TEN, 1.0, "nelder-mead", indicator=closeness)
    assert tuned.scales[0] == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("p1", "expected"), [(0.5, 0.7209), (2, 1.4355)])
def test_the_exponent_of_an_asymmetric_front(rng, p1, expected):
    x = rng.permutation(np.linspace(0, 1, 2000) ** 2)
    assert weights.estimate_exponent(np.column_stack([3 * x, 5 - x**p1])) == pytest.approx(
        expected, abs=2e-3
    )


@pytest.mark.slow
def test_the_exponent_of_a_sphere_is_slightly_overstated():
    assert 2 < weights.estimate_exponent(weights.SymmetricFront(2)(weights.lattice(3, 60))) < 2.1


@pytest.mark.parametrize(
    ("p1", "plain", "adapted"), [(0.5, 0.607939, 0.613726), (2, 0.282397, 0.286820)]
)
def test_apa_gives_the_papers_figures(p1, plain, adapted):
    assert hypervolume(weights.AsymmetricFront([p1, 1])(TEN), [1, 1]) == pytest.approx(
        plain, abs=1e-6
    )
    assert weights.asymmetric_adaptive(10, p1, 1).hypervolume == pytest.approx(adapted, abs=1e-6)


@pytest.mark.parametrize(("p1", "p2"), [(0.5, 1), (2, 2), (0.2, 0.3), (8, 0.5), (0.3, 6), (6, 6)])
@pytest.mark.parametrize("count", [3, 100])
def test_after_apa_no_single_point_can_gain(x64, count, p1, p2):
    """Algorithm 1 of the paper stops exactly when this holds."""
    x, y = np.asarray(weights.asymmetric_adaptive(count, p1, p2).points).T
    for i in range(1, count - 1):
        area = lambda s, i=i: (x[i + 1] - s) * (y[i - 1] - (1 - s**p1) ** (1 / p2))
        best = minimize_scalar(
            lambda s, area=area: -area(s), bounds=(x[i - 1], x[i + 1]), options={"xatol": 1e-14}
        )
        assert -best.fun - area(x[i]) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("p", [(0.5, 1), (2, 1), (0.4, 3), (2, 2), (0.6, 1, 2.5)])
def test_the_fit_recovers_known_exponents(rng, p):
    directions = np.vstack([np.eye(len(p)), rng.dirichlet(np.ones(len(p)), 60)])
    F = np.vstack([7 * weights.AsymmetricFront(p)(directions) - 2, np.full(len(p), np.nan)])
    np.testing.assert_allclose(weights.fit_exponents(F), p, rtol=5e-3)
    errors = lambda q: np.sum(np.abs((F[:-1] + 2) / 7) ** q, axis=1) - 1 + 0.01
    np.testing.assert_allclose(
        weights.fit_exponents(F, theta=0.01), least_squares(errors, p).x, rtol=5e-3
    )
