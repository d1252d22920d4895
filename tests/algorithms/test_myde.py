"""ε-MyDE's population, its archive and its grid, under both revisions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests import definitions
from tests.helpers import context, population, rows_of, some_violations, tied_points


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("revision", [1, 2])
def test_a_child_replaces_by_dominance_or_a_coin_and_is_offered_to_the_archive(rng, revision):
    count, given = 600, context(2, revision=revision)
    algorithm, rows = jm.PaEpsilonMyDE(count), np.arange(2.0 * count)[:, None]
    F, violation = tied_points(rng, 2 * count, 2, 12), some_violations(rng, 2 * count, 0.1)
    F[count : count + 20] = np.column_stack([-1 - np.arange(20), 20 + np.arange(20)])
    parents, children = (
        population(F[half], violation[half], rows[half])
        for half in (slice(count), slice(count, None))
    )
    after = jax.jit(
        lambda: algorithm.select(algorithm.start(parents, given), children, None, given)
    )()
    replaced = np.asarray(after.population.X[:, 0]) >= count
    wins, loses = (
        np.array([definitions.beats(F, violation, i + a, i + b) for i in range(count)])
        for a, b in ((count, 0), (0, count))
    )
    assert replaced[wins].all() and not replaced[loses].any()
    assert replaced[~wins & ~loses].mean() == pytest.approx(0.5, abs=0.1)
    seen = np.concatenate([np.ones(count, bool), replaced | (revision == 2)])
    offered = np.flatnonzero(seen & (violation == 0))
    assert sorted(rows_of(after.archive)) == sorted(offered[definitions.archive(F[offered])])


@pytest.mark.exhaustive
@pytest.mark.first_case_only
@pytest.mark.parametrize(
    ("revision", "progress", "from_archive"), [(2, 0.5, True), (2, 0.05, False), (1, 0.5, False)]
)
def test_after_the_switch_even_a_lone_archive_member_is_bred_from(
    rng, revision, progress, from_archive
):
    algorithm = jm.PaEpsilonMyDE(12, mutation={"rate": 0})
    parents = population(np.tile(np.arange(12.0)[:, None], 2), X=rng.random((12, 2)))
    given = context(2, progress=progress, revision=revision)
    children, _ = algorithm.propose(algorithm.start(parents, given), given)
    assert np.array_equal(children, np.tile(parents.X[0], (12, 1))) == from_archive


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize(("revision", "highest"), [(1, 1.0), (2, 0.95)])
def test_a_variable_beyond_its_bound_goes_halfway_there(revision, highest):
    algorithm = jm.PaEpsilonMyDE(60, mutation={"rate": 0}, crossover={"rate": 1, "scale": 2})
    X = np.tile([[0.9], [0.5]], (30, 1))
    given = context(2, n_var=1, progress=0.0, revision=revision)
    children, _ = algorithm.propose(
        algorithm.start(population(np.ones((60, 2)), X=X), given), given
    )
    assert children.max() == pytest.approx(highest)


def line(count, low=0.0, high=1.0):
    share = np.linspace(0, 1, count)[:, None]
    return population(low + (high - low) * np.hstack([share, 1 - share]))


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize(
    ("revision", "low", "high", "outcome"),
    [
        (2, -0.1, 0.9, "kept"),
        (2, 0.0, 0.5, "dropped"),
        (2, -0.5, 1.0, "dropped"),
        (1, 0.0, 0.5, "kept"),
        (1, -0.5, 1.0, "refitted"),
    ],
)
def test_a_grid_lasts_while_the_front_ends_within_three_boxes_of_it(revision, low, high, outcome):
    algorithm = jm.PaEpsilonMyDE(20, grid="uniform", threshold=30)
    given = context(2, revision=revision)
    select = jax.jit(lambda memory, children: algorithm.select(memory, children, None, given))
    first = algorithm.start(line(20), given)._replace(has_grid=jnp.array(True))
    after = select(first, line(20, low - 0.01, high - 0.01))
    assert after.has_grid == (outcome != "dropped")
    assert np.allclose(after.grid.edges, first.grid.edges) == (outcome != "refitted")
    if outcome == "dropped":
        for inset in (0.001, 0.007):
            F = np.asarray(line(20, low - 0.01 + inset, high - 0.01 - inset).F)
            after = select(after, population(F))
        assert after.has_grid
        np.testing.assert_allclose(after.grid.edges[::20, 0], [low, high], atol=0.07)
