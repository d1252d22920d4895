"""The operators' distributions, against the textbook formulas fed by NumPy's generator."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea import operators

COUNT, LOW, HIGH = 40_000, -1.0, 3.0
SPACE = jm.Problem.external([LOW] * 5, [HIGH] * 5, 2).space
KEY = jax.random.key(1)


def parents(*values):
    return [np.full((COUNT, 5), value, np.float32) for value in values]


def same_distribution(ours, theirs):
    return stats.ks_2samp(np.ravel(ours), np.ravel(theirs)).pvalue > 1e-3


def plain_sbx(rng, low, high, eta):
    u, children = rng.random(COUNT), []
    for room, sign in ((low - LOW, -1), (HIGH - high, 1)):
        alpha = 2 - (1 + 2 * room / (high - low)) ** -(eta + 1)
        beta = np.where(u <= 1 / alpha, u * alpha, 1 / (2 - u * alpha)) ** (1 / (eta + 1))
        children.append((low + high + sign * beta * (high - low)) / 2)
    return children


@pytest.mark.first_case_only
@pytest.mark.parametrize(("a", "b", "eta"), [(0.5, 1.5, 20), (2.9, -0.9, 2)])
def test_sbx(rng, a, b, eta):
    first, second = map(np.asarray, operators.SBX(rate=0.8, eta=eta)(KEY, parents(a, b), SPACE))
    crossed = first != np.float32(a)
    assert crossed.mean() == pytest.approx(0.8 / 2, abs=0.01)
    assert crossed.any(axis=1).mean() == pytest.approx(0.8 * (1 - 0.5**5), abs=0.01)
    assert (first < second)[crossed].mean() == pytest.approx(0.5, abs=0.01)
    below, above = plain_sbx(rng, min(a, b), max(a, b), eta)
    assert same_distribution(np.minimum(first, second)[crossed], below)
    assert same_distribution(np.maximum(first, second)[crossed], above)


def test_sbx_that_is_not_bounded_is_clipped(rng):
    children = operators.SBX(rate=1, eta=2, bounded=False)(KEY, parents(2.9, -0.5), SPACE)
    above = np.maximum(*children)[np.asarray(children[0]) != np.float32(2.9)]
    u = rng.random(COUNT)
    beta = np.where(u <= 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / 3)
    assert same_distribution(above, np.minimum(1.2 + 1.7 * beta, HIGH))
    assert (above == HIGH).mean() > 0.4


@pytest.mark.parametrize(("x", "eta"), [(1.0, 20), (-0.9, 20), (2.5, 1)])
def test_polynomial_mutation(rng, x, eta):
    (child,) = map(np.asarray, operators.PolynomialMutation(eta=eta)(KEY, parents(x), SPACE))
    changed, u, span = child != np.float32(x), rng.random(COUNT), HIGH - LOW
    counts = np.bincount(changed.sum(axis=1), minlength=6) / COUNT
    np.testing.assert_allclose(counts, stats.binom.pmf(range(6), 5, 1 / 5), atol=0.01)
    down = np.abs(2 * u + (1 - 2 * u) * (1 - (x - LOW) / span) ** (eta + 1)) ** (1 / (eta + 1)) - 1
    up = 1 - np.abs(2 * (1 - u) + (2 * u - 1) * (1 - (HIGH - x) / span) ** (eta + 1)) ** (
        1 / (eta + 1)
    )
    assert same_distribution(child[changed], x + span * np.where(u < 0.5, down, up))


def test_polynomial_mutation_keeps_approaching_a_bound_in_float32():
    space = jm.Problem.external([0] * 5, [1] * 5, 2).space
    child = np.asarray(operators.PolynomialMutation(1.0)(KEY, parents(1e-12), space)[0]).ravel()
    closer = child[child < 1e-12] / 1e-12
    assert len(closer) == pytest.approx(len(child) / 2, rel=0.02)
    assert stats.kstest(closer, "uniform").pvalue > 1e-3


def test_differential_evolution():
    (child,) = operators.DifferentialEvolution(rate=0.25, scale=0.5)(KEY, parents(0, 2, 1), SPACE)
    assert np.unique(child).tolist() == [0, 0.5]
    counts = np.bincount(np.sum(child > 0, axis=1), minlength=6) / COUNT
    np.testing.assert_allclose(counts, [0, *stats.binom.pmf(range(5), 4, 0.25)], atol=0.01)


def test_shrink_and_uniform_mutation(rng):
    assert same_distribution(
        operators.ShrinkMutation(1.0)(KEY, parents(1), SPACE), rng.normal(1, 0.2, COUNT)
    )
    assert same_distribution(
        operators.UniformMutation(1.0)(KEY, parents(1), SPACE), rng.uniform(LOW, HIGH, COUNT)
    )


def test_uniform_crossover_deals_out_the_parents_variables():
    first, second = operators.UniformCrossover(rate=0.0)(KEY, parents(0, 1), SPACE)
    assert (first + second == 1).all() and first.mean() == pytest.approx(0.5, abs=0.01)


def test_a_mixture_makes_whole_children_with_either_operator():
    (child,) = operators.Mixture(first=operators.SBX(rate=0.0), share=0.3)(
        KEY, parents(0, 2, 1), SPACE
    )
    assert np.unique(child.sum(axis=1)).tolist() == [0, 2.5]
    assert (child == 0).mean() == pytest.approx(0.3, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("mutation", [operators.PolynomialMutation, operators.ShrinkMutation])
def test_a_mutated_binary_variable_flips(mutation):
    space = jm.Problem.external([0, 0], [1, 1], 2, integer=True).space
    assert (mutation(1.0)(KEY, [np.tile([0, 1], (500, 1))], space)[0] == np.array([1, 0])).all()


@pytest.mark.parametrize("size", [2, 4])
def test_tournament_odds(size):
    costs = (np.array([1, 0, 1, 0]), np.array([5.0, 2, 3, 1]))
    shares = np.bincount(operators.tournament(KEY, costs, COUNT, size)) / COUNT
    at_least = (np.arange(5) / 4) ** size
    np.testing.assert_allclose(shares[[0, 2, 1, 3]], np.diff(at_least), atol=0.01)


def test_roulette_odds():
    chosen = operators.roulette(KEY, np.tile([2.0, 0, 5, 3], (COUNT, 1)))
    np.testing.assert_allclose(np.bincount(chosen) / COUNT, [0.2, 0, 0.5, 0.3], atol=0.01)


def test_a_custom_operator_gets_its_own_key_for_each_mating():
    blend = lambda key, pair, lower, upper: pair[0] + jax.random.uniform(key) * (pair[1] - pair[0])
    (child,) = operators.Custom(blend, parents=2)(KEY, parents(0, 1), SPACE)
    assert stats.kstest(child[:, 0], "uniform").pvalue > 1e-3
    with pytest.raises(ValueError, match=r"one child of shape \(5,\)"):
        operators.Custom(lambda *_: jnp.zeros(3))(KEY, parents(0), SPACE)
