"""gp-hv's process against scikit-learn, and its expected gain against moocore."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from jaxmoea.algorithms._gp_hv._gain import exact_gain, scalarized_gain
from jaxmoea.algorithms._gp_hv._observations import Observations
from jaxmoea.algorithms._gp_hv._process import Hyperparameters, conditioned, fitted
from jaxmoea.algorithms._gp_hv._whitening import whitener_of
from jaxmoea.kernels import row
from tests.helpers import KEY, both_forms, population, rows_of

SIZE, KNOWN = 24, 20
X, AT = (np.random.default_rng(seed).random((count, 2)) for seed, count in [(0, SIZE), (1, 9)])
Y, ROWS = 4 * np.sin(5 * X[:, 0]) + X[:, 1], np.arange(SIZE) < KNOWN
# Two lengths, two bends, the noise and the knee.
LOGS = np.log([0.4, 0.9, 2, 0.7, 1e-3, 1.5])


def bent(points, logs):
    odds = points / (1 - points) / np.exp(logs[2:4])
    return odds / (1 + odds)


def peer(logs):
    """Fitted with the best mean and variance. Also that mean, and the log likelihood of `Y`."""
    inputs, y = bent(X[ROWS], logs), Y[ROWS]
    knee, kernel = np.exp(logs[5]), kernels.Matern(np.exp(logs[:2]), nu=2.5)
    kernel += kernels.WhiteKernel(np.exp(logs[4]))
    warped, inverse = np.sign(y) * np.log1p(abs(y) / knee), np.linalg.inv(kernel(inputs))
    mean = (inverse @ warped).sum() / inverse.sum()
    variance = (warped - mean) @ inverse @ (warped - mean) / (KNOWN - 1)
    model = GaussianProcessRegressor(variance * kernel, optimizer=None).fit(inputs, warped - mean)
    return model, mean, variance


def test_the_posterior_and_the_likelihoods_slopes_are_scikit_learns():
    process, slopes = jax.jit(conditioned)(X.T, Y, ROWS, LOGS, ROWS, 0 * Y)
    model, mean, variance = peer(LOGS)
    wanted, deviation = model.predict(bent(AT, LOGS), return_std=True)
    found = jax.jit(lambda: process.predicted(X.T, AT.T, with_noise=True))()
    np.testing.assert_allclose(found, [wanted + mean, deviation], atol=1e-3)

    def likelihood(logs):
        model, own_mean, _ = peer(logs)
        model.kernel.k1.constant_value = variance
        model.fit(model.X_train_, model.y_train_ + own_mean - mean)
        # The warp's own slope turns the warped values' density into that of `Y`.
        return model.log_marginal_likelihood() - np.log(np.exp(logs[5]) + abs(Y[ROWS])).sum()

    np.testing.assert_allclose(slopes, approx_fprime(LOGS, likelihood, 1e-5), atol=0.02)


def test_a_fit_finds_the_variable_that_matters_and_pending_points_only_lower_the_doubt():
    start = row(Hyperparameters.initial(1, 2), 0)

    @jax.jit
    def fit(tried):
        process = fitted(X.T, Y, ROWS, tried, start, jnp.int32(20))[0]
        return process.logs, *process.predicted(X.T, X[KNOWN:].T, with_noise=False)

    (logs, mean, deviation), (_, same, less) = fit(ROWS), fit(np.ones(SIZE, bool))
    assert logs[1] > logs[0] + 0.5
    np.testing.assert_allclose(same, mean, atol=2e-3)
    assert (less < 0.9 * deviation).all()


@pytest.mark.every_jax
@pytest.mark.parametrize("whitener", both_forms(whitener_of))
def test_both_forms_whiten_a_covariance_even_of_repeated_points(whitener):
    K, rows = kernels.Matern(0.5, nu=2.5)(X), ROWS & (np.arange(SIZE) != 3)
    found, wanted = whitener(K, 0.01, rows), np.zeros_like(K)
    own = np.ix_(rows, rows)
    wanted[own] = np.linalg.inv(np.linalg.cholesky((K + 0.01 * np.eye(SIZE))[own]))
    np.testing.assert_allclose(found, wanted, atol=2e-3)
    assert np.isfinite(whitener(np.ones_like(K), 1e-12, rows)).all()


def sampled_gain(front, floor, reference, mean, deviation):
    draws = np.exp(np.random.default_rng(0).normal(mean, deviation, (4000, len(mean))))
    volume = lambda F: moocore.hypervolume(np.maximum(F, floor), ref=reference)
    return np.mean([volume(np.vstack([front, draw])) for draw in draws]) - volume(front)


def front_and_candidates(n_obj, seed):
    """With ties, repeats, dominated points, and points beyond the reference point."""
    rng = np.random.default_rng(seed)
    front = 1 + np.round(rng.dirichlet(np.ones(n_obj), 12) * 6 + 2 * rng.random((12, n_obj))) / 4
    return front, np.log(rng.uniform(0.9, 2, (n_obj, 6)))


@pytest.mark.parametrize("n_obj", [1, 2, 3])
def test_the_exact_gain_is_the_mean_gain_in_moocores_hypervolume(n_obj):
    gain = jax.jit(lambda *given: exact_gain(*given[:3])(*given[3:]))
    reference = np.full(n_obj, 2.6)
    for seed in range(20):
        (front, means), floor = front_and_candidates(n_obj, seed), np.full(n_obj, seed % 2 * 1.1)
        volume = lambda F, floor=floor: moocore.hypervolume(np.maximum(F, floor), ref=reference)
        certain = [volume(np.vstack([front, np.exp(mean)])) - volume(front) for mean in means.T]
        found = gain(front, floor, reference, means, np.full_like(means, 1e-6))
        np.testing.assert_allclose(found, certain, atol=1e-5)
    found = gain(front, floor, reference, means, np.full_like(means, 0.3))[0]
    assert found == pytest.approx(
        sampled_gain(front, floor, reference, means[:, 0], [0.3] * n_obj), rel=0.05
    )


def test_the_scalarized_gain_is_in_proportion_to_it():
    (front, means), floor, reference = front_and_candidates(4, 0), np.zeros(4), np.full(4, 3.0)
    doubts = np.full_like(means, 0.2)
    gain = jax.vmap(
        lambda key: scalarized_gain(key, jnp.array(front), floor, reference)(means, doubts)
    )
    found = jax.jit(gain)(jax.random.split(KEY, 64)).mean(axis=0)
    ratios = found / np.array(
        [sampled_gain(front, floor, reference, m, [0.2] * 4) for m in means.T]
    )
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=0.1)


def test_a_full_table_drops_the_oldest_beaten_point_and_then_the_most_crowded():
    points = population([[0, 9], [5, 9], [6, 9], [9, 0], [4, 4], [4.1, 3.9], [2, 6], [7, 2]])
    seen = Observations.of(jax.tree.map(lambda a: a[:1], points), 5)
    add, kept = jax.jit(Observations.with_point), []
    for index in range(1, 8):
        kept.append(sorted(rows_of((seen := add(seen, row(points, index))).points)))
    assert kept[3:] == [[0, 1, 2, 3, 4], [0, 2, 3, 4, 5], [0, 3, 4, 5, 6], [0, 3, 4, 6, 7]]
