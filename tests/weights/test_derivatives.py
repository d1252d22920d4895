"""Derivatives through the hypervolume and the tuners, against central differences in float64."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.optimize import minimize_scalar

import jaxmoea as jm
from jaxmoea.weights import (
    AsymmetricFront,
    LearnedFront,
    SymmetricFront,
    asymmetric_adaptive,
    lattice,
    pareto_adaptive,
    scaled,
    tune,
    uniform_design,
)

pytestmark = [pytest.mark.every_jax, pytest.mark.usefixtures("x64")]


def differences(function, x, step):
    function, x = jax.jit(function), np.asarray(x, float)
    moves = step * np.eye(x.size).reshape(x.size, *x.shape)
    slopes = [(function(x + move) - function(x - move)) / (2 * step) for move in moves]
    return np.moveaxis(slopes, 0, -1).reshape(*np.shape(slopes[0]), *x.shape)


def assert_differentiates(function, x, step=1e-6, rtol=1e-4, atol=1e-7):
    """Both modes, with the reverse one under `vmap`."""
    x, expected = jnp.asarray(x, float), differences(function, x, step)
    assert np.abs(expected).max() > 100 * atol
    backwards = jax.jit(jax.vmap(jax.jacrev(function)))(jnp.stack([x, 1.01 * x]))[0]
    for slopes in (backwards, jax.jit(jax.jacfwd(function))(x)):
        np.testing.assert_allclose(slopes, expected, rtol=rtol, atol=atol)


def summary(tuned):
    shares = np.linspace(1, 2, tuned.weights.size).reshape(tuned.weights.shape)
    return jnp.stack([tuned.hypervolume, (shares**2 * tuned.weights).sum()])


def on_a_sphere(rng, count, n_obj):
    points = rng.uniform(0.1, 1, (count, n_obj))
    return points / np.linalg.norm(points, axis=1)[:, None]


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_the_hessian_of_the_hypervolume(rng, n_obj):
    points = on_a_sphere(rng, 6, n_obj)
    rows = np.vstack([points, points[0] + 0.01, points[1] + 2, np.full(n_obj, 1.1)])
    volume = lambda rows: jm.indicators.hypervolume(rows[:-1], rows[-1])
    expected = differences(jax.grad(volume), rows, 1e-6)
    assert np.abs(expected).max() > 0.1
    for second in (jax.hessian(volume), jax.jacrev(jax.grad(volume))):
        np.testing.assert_allclose(jax.jit(second)(rows), expected, atol=1e-7)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("n_obj", "optimizer"),
    [(2, "gradient"), (3, "gradient"), (4, "gradient"), (3, optax.adam(0.05))],
)
def test_a_short_search_is_followed_step_by_step(rng, n_obj, optimizer):
    start = rng.dirichlet(np.full(n_obj, 3), n_obj + 3)

    def tuned(x):
        front, weights = AsymmetricFront(x[:n_obj]), x[n_obj:-1].reshape(start.shape)
        return summary(tune(front, weights, optimizer, steps=6, learning_rate=x[-1], ref=1.1))

    assert_differentiates(tuned, [*np.linspace(1.5, 2.5, n_obj), *start.ravel(), 0.05], atol=1e-6)


@pytest.mark.exhaustive
def test_extreme_weights_and_a_closure():
    def tuned(x):
        front = lambda directions: x[0] * SymmetricFront(0.7)(directions)
        weights = jnp.vstack([jnp.array([x[1], 1]), lattice(2, 4)[1:-1], jnp.array([1.0, 0])])
        return summary(tune(front, weights * np.array([1, 1.1]), steps=8))

    assert_differentiates(tuned, [0.9, 0.01])


def best_scale(p):
    """paλ's scale for ten weights, by SciPy on the paper's definition."""

    def volume(scale):
        ratios = (np.arange(1, 9) / np.arange(8, 0, -1)) ** scale
        f2 = (1 + ratios**p) ** (-1 / p)
        return np.diff([*(ratios * f2), 1]) @ (1 - f2)

    return minimize_scalar(lambda scale: -volume(scale), (0.5, 2), tol=1e-12).x


@pytest.mark.exhaustive
@pytest.mark.parametrize("p", [0.5, 1.0])
@pytest.mark.parametrize("method", ["nelder-mead", "gradient", optax.lbfgs()])
def test_a_converged_scale_moves_as_the_optimum_does(method, p):
    def scale(p):
        if isinstance(method, str):
            return pareto_adaptive(lattice(2, 9), p, method).scales[0]
        return jnp.exp(tune(SymmetricFront(p), scaled(lattice(2, 9)), method, steps=12).params[0])

    expected = (best_scale(p + 1e-3) - best_scale(p - 1e-3)) / 2e-3
    assert p != 0.5 or expected == pytest.approx(-2.57, abs=0.01)
    for mode in (jax.grad, jax.jacfwd):
        assert mode(scale)(p) == pytest.approx(expected, rel=1e-3)


@pytest.mark.exhaustive
def test_a_converged_scale_has_its_slope_in_float32_and_a_second_derivative():
    scale = lambda p: pareto_adaptive(lattice(2, 9), p, "nelder-mead").scales[0]
    bend = (best_scale(0.51) - 2 * best_scale(0.5) + best_scale(0.49)) / 1e-4
    assert jax.hessian(scale)(0.5) == pytest.approx(bend, rel=0.01)
    with jax.enable_x64(False):
        assert jax.grad(scale)(0.5) == pytest.approx(-2.57, abs=0.03)


@pytest.mark.exhaustive
def test_converged_scales_of_three_objectives():
    design = uniform_design(3, 12)

    def scales(x):
        weights = design * jnp.stack([1, 1, x[1]])[None] + x[2]
        return pareto_adaptive(weights, x[0], "nelder-mead", steps=250).scales

    assert_differentiates(scales, [2.0, 1.1, 0.02], step=1e-4, rtol=2e-3, atol=1e-3)


@pytest.mark.exhaustive
def test_converged_free_weights_forget_their_start_and_the_learning_rate():
    def weights(x):
        start = lattice(2, 5) ** 1.0 * jnp.stack([1, x[3]])[None]
        return tune(AsymmetricFront(x[:2]), start, steps=600, learning_rate=x[2]).weights

    x = jnp.array([0.5, 1.0, 0.1, 1.2])
    slopes = jax.jacrev(weights)(x)[::-1] if lattice(2, 5)[0, 0] else jax.jacrev(weights)(x)
    expected = differences(lambda p: asymmetric_adaptive(6, *p).weights, x[:2], 1e-5)
    np.testing.assert_allclose(slopes[..., :2], expected, atol=1e-4)
    np.testing.assert_allclose(slopes[..., 2:], 0, atol=1e-6)


@pytest.mark.exhaustive
def test_a_line_search_that_has_not_converged_gives_nan():
    start = scaled(uniform_design(3, 10))
    tuned = lambda p: tune(SymmetricFront(p), start, optax.lbfgs(), steps=2)
    assert np.isfinite(tuned(3.0).hypervolume)
    assert np.isnan(jax.jacrev(lambda p: tuned(p).params)(3.0)).all()


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("count", [2, 10, 60])
def test_the_asymmetric_placement(count):
    def placed(p):
        placement = asymmetric_adaptive(count, *p)
        return summary(placement) + p[0] * (count == 2)

    assert_differentiates(placed, [0.5, 1.5])


@pytest.mark.exhaustive
@pytest.mark.parametrize("n_obj", [2, 3])
def test_a_learned_front_by_its_points(rng, n_obj):
    F, directions = on_a_sphere(rng, 9, n_obj), rng.dirichlet(np.ones(n_obj), 5)
    F, adam = np.vstack([F, F[0] + 0.02, np.full(n_obj, 5.0)]), optax.adam(0.05)
    assert_differentiates(lambda F: LearnedFront.fit(1.3 * F + 1, overreach=0.1)(directions), F)
    # The default's tiny epsilon would magnify the differences' own rounding at a patch's edge.
    tuned = lambda F: summary(tune(LearnedFront.fit(F), directions, adam, steps=4, ref=1.1))
    assert_differentiates(tuned, F, atol=1e-6)


@pytest.mark.exhaustive
def test_a_run_says_why_it_has_no_derivative():
    objectives = lambda x, shift: [(x**2).sum(), ((x - shift) ** 2).sum()]
    problem, key = jm.Problem(objectives, [-2, -2], [2, 2], params=1.0), jax.random.key(0)
    small = jm.NSGA2(8)
    closing = lambda value: jm.Problem(lambda x: objectives(x, value), [-2, -2], [2, 2])
    ways = (
        lambda value: jm.run(problem.with_params(value), small, key, 3),
        lambda value: jm.run(closing(value), small, key, 3),
        lambda value: jm.run(problem, small.replace(crossover={"rate": value}), key, 3),
        lambda value: jm.run(problem, small, key, 3, start=jnp.full((1, 2), value)),
        lambda value: jm.resume(problem.with_params(value), small, small.init(problem, key), 3),
    )
    for way in ways:
        with pytest.raises(TypeError, match=r"A run has no useful derivative.*stop_gradient"):
            jax.jit(jax.grad(lambda value, way=way: way(value).F.sum()))(0.5)
    held = lambda value: ways[0](jax.lax.stop_gradient(value)).F.sum() * value
    assert jax.grad(held)(0.5) == pytest.approx(ways[0](0.5).F.sum())
