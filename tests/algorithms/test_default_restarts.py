"""The default's evolution strategy, and its interpolation along curved equalities."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from experiments.common import fronts_of, hypervolumes
from experiments.default import equalities
from jaxmoea.algorithms._adaptive._evolution_strategy import Strategy
from jaxmoea.algorithms._adaptive._interpolation import steps_along_parabolas
from jaxmoea.algorithms._adaptive._survival import Subpopulation
from jaxmoea.kernels._backend import accelerator_forms

KEY, N_VAR = np.array([1, 2], np.uint32), 8
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(N_VAR, N_VAR)))[0]
HESSIAN = ROTATION * np.logspace(0, 4, N_VAR) @ ROTATION.T


@pytest.mark.parametrize(("count", "n_var"), [(20, 30), (9, 2)])
def test_samples_are_mirrored_orthogonal_and_favor_no_direction(count, n_var):
    keys = jm.kernels.random.keys(KEY, 2000)
    space = jm.Problem.external([0] * n_var, [1] * n_var, 2).space
    unit = Strategy(jnp.zeros(n_var), 1.0, jnp.eye(n_var), *[None] * 6)

    def points(key):
        return unit.points(unit.samples(key, count, True), count, space)

    Z = np.asarray(jax.jit(jax.vmap(points))(keys))
    half, basis = -(-count // 2), Z[0, : min(count // 2, n_var)]
    np.testing.assert_array_equal(Z[:, half:], -Z[:, : count - half])
    np.testing.assert_allclose(basis @ basis.T, n_var * np.eye(len(basis)), atol=1e-4)
    np.testing.assert_allclose(np.cov(Z.reshape(-1, n_var).T), np.eye(n_var), atol=0.1)


@pytest.mark.first_case_only
@pytest.mark.parametrize(("as_on_an_accelerator", "count"), [(False, 20), (True, 21)])
def test_the_covariance_becomes_the_inverse_of_the_hessian(as_on_an_accelerator, count):
    space = jm.Problem.external([0] * N_VAR, [1] * N_VAR, 2).space

    def evaluated(X):
        costs = ((X - 0.4) @ HESSIAN * (X - 0.4)).sum(axis=1)
        return jm.Population(X, jnp.column_stack([costs, costs]), jnp.zeros(len(X)))

    def searched(keys):
        def step(strategy, key):
            samples = strategy.samples(key, count, True)
            children = evaluated(space.clip(strategy.points(samples, count, space)))
            return strategy.after(samples, children, main.normalization), None

        main = Subpopulation.of(evaluated(space.sample(KEY, 20)), 20)
        return jax.lax.scan(step, Strategy.begun(KEY, main, jnp.int32(0), space), keys)[0]

    with accelerator_forms(as_on_an_accelerator):
        found = jax.jit(jax.vmap(searched))(jm.kernels.random.keys(KEY, 55)[None])
    found = jax.tree.map(lambda a: a[0], found)
    assert np.linalg.cond(found.matrix @ HESSIAN @ found.matrix.T) < 10 and found.has_ended
    np.testing.assert_allclose(found.mean, 0.4, atol=1e-2)


def test_a_parabola_keeps_to_a_circle_between_its_parents_and_beyond_them():
    space, outward = jm.Problem.external([-1, -1], [1, 1], 2).space, np.arange(200) < 100
    angles = 0.1 * np.random.default_rng(0).permuted(np.tile([-1.3, 0, 1], (200, 1)), axis=1)
    angles[outward] = [0.1, 0.05, 0]
    parents = list(np.stack([np.cos(angles.T), np.sin(angles.T)], axis=-1))
    x, y = (parents[0] + jax.jit(steps_along_parabolas)(KEY, parents, outward, space)).T
    # A chord would miss the circle by up to 1e-3 or more.
    assert abs(np.hypot(x, y) - 1).max() < 1e-4
    beyond = np.arctan2(y, x)[outward] - 0.1
    assert 0 < beyond.min() < 0.005 and 0.04 < beyond.max() < 0.051


@pytest.mark.exhaustive
def test_correlated_variables_in_any_units_need_the_restarts():
    ends, units = np.random.default_rng(1).uniform(0.2, 0.8, (2, N_VAR)), np.logspace(-3, 4, N_VAR)

    def costs(x):
        offsets = x[:N_VAR] / units - ends
        return ((offsets @ np.linalg.cholesky(HESSIAN)) ** 2).sum(axis=1) ** 0.25

    # The last variable is fixed.
    problem = jm.Problem(costs, [0] * N_VAR + [5], [*units, 5])
    along = np.linspace(0, 1, 2001)[:, None]
    best = np.abs(along - [0, 1]) ** 0.5 * costs(ends[0] * units)[1]

    def shortfall(restarts):
        result = jm.minimize(problem, jm.AdaptiveHV(restarts=restarts), evaluations=10_000, seeds=5)
        whole, *ours = hypervolumes([best, *fronts_of(result)], best, 1.1)
        return 1 - np.median(ours) / whole

    assert shortfall(0.6) < shortfall(0.0) / 2


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["A sphere in 3 variables", "A wave"])
def test_a_curved_equality_is_followed_to_the_ends_of_the_front(name):
    assert equalities.shares(equalities.case(name), jm.AdaptiveHV(), range(5)).min() > 0.98


@pytest.mark.exhaustive
def test_a_front_grows_along_an_equality_from_the_point_where_the_helper_had_gathered():
    case = equalities.case("A box of a given volume")
    assert np.median(equalities.shares(case, jm.AdaptiveHV(), range(11))) > 0.98


@pytest.mark.exhaustive
def test_with_more_than_three_objectives_the_search_is_that_of_revision_4():
    problem = jm.problems.DTLZ2(n_obj=4)
    runs = (jm.minimize(problem, jm.AdaptiveHV(20, revision=n), evaluations=3000) for n in (4, 5))
    np.testing.assert_array_equal(*(run.X for run in runs))
