import itertools

import jax
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from tests import definitions
from tests.helpers import both_forms, in_parallel_form, population, some_violations, tied_points


@pytest.mark.first_case_only
@pytest.mark.parametrize("n_obj", [1, 2, 3, 5])
def test_ranks_and_crowding_match_their_definitions(rng, n_obj):
    everything = lambda F, violation: (
        jm.pareto.rank(F, violation=violation),
        jm.pareto.non_dominated(F),
        jm.pareto.crowding_distance(F),
    )
    for form, _ in itertools.product(both_forms(everything), range(15)):
        F, violation = tied_points(rng, 24, n_obj), rng.choice([0, 0, 0, 1.0, 2.5], 24)
        ranks, front, crowding = form(F, violation)
        np.testing.assert_array_equal(ranks, definitions.ranks(F, violation))
        np.testing.assert_array_equal(front, definitions.ranks(F) == 0)
        np.testing.assert_allclose(crowding, definitions.crowding(F), rtol=1e-6)


def test_fronts_and_their_crowding_leave_out_masked_rows(rng):
    @jax.jit
    def everything(F, mask):
        fronts = jm.pareto.front_ranks(F, mask)
        return fronts, jm.pareto.first_front(F, mask), jm.pareto.crowding_within(F, fronts)

    for _ in range(10):
        F, mask = tied_points(rng, 24, 2), rng.random(24) < 0.8
        ranks, crowding = np.full(24, 24), np.zeros(24)
        ranks[mask] = definitions.ranks(F[mask])
        for front in set(ranks[mask]):
            crowding[ranks == front] = definitions.crowding(F[ranks == front])
        for ours, expected in zip(everything(F, mask), (ranks, ranks == 0, crowding), strict=True):
            np.testing.assert_allclose(ours, expected, rtol=1e-6)


def test_the_fronts_that_hold_the_needed_rows_are_complete(rng):
    F = tied_points(rng, 24, 2)
    expected = definitions.ranks(F)
    needed = expected <= np.sort(expected)[7]
    # Only this form stops early.
    form = in_parallel_form(lambda F, mask: jm.pareto.front_ranks(F, mask, needed=8))
    np.testing.assert_array_equal(
        jax.jit(form)(F, np.ones(24, bool)), np.where(needed, expected, 24)
    )


def test_comparisons_match_their_definitions(rng):
    @jax.jit
    def everything(pool):
        as_rows = lambda columns: [column[:, None] for column in columns]
        points, members = tuple(pool.F.T), jm.pareto.contestants(pool)
        return (
            jm.pareto.dominates(as_rows(points), points),
            jm.pareto.beats(as_rows(members), members),
            jm.pareto.dominator_count(pool, jax.tree.map(lambda a: a[:9], pool)),
            jm.pareto.best_set(pool),
        )

    for violation in (*(some_violations(rng, 16, s) for s in (0, 0.4, 1)), np.full(16, np.inf)):
        F, rows = tied_points(rng, 16, 2, 4), range(16)
        wins = np.array([[definitions.beats(F, violation, i, j) for j in rows] for i in rows])
        dominates, beats, counts, best = everything(population(F, violation))
        assert dominates.tolist() == [[definitions.dominates(a, b) for b in F] for a in F]
        np.testing.assert_array_equal(beats, wins)
        np.testing.assert_array_equal(counts, wins[:9].sum(axis=0))
        np.testing.assert_array_equal(best, ~wins.any(axis=0) & (violation < np.inf))


@pytest.mark.slow
@pytest.mark.parametrize("n_obj", [2, 3])
def test_large_sets_match_moocore(rng, n_obj):
    F = tied_points(rng, 3000, n_obj, levels=40)
    expected = moocore.pareto_rank(F)
    for form in both_forms(jm.pareto.rank):
        np.testing.assert_array_equal(form(F), expected - expected.min())
    np.testing.assert_array_equal(jm.pareto.non_dominated(F), expected == expected.min())


@pytest.mark.exhaustive
def test_fifty_thousand_points_need_no_matrix():
    i = np.arange(50_000.0)
    assert not jm.pareto.rank(np.column_stack([i, -i])).any()
    np.testing.assert_array_equal(jm.pareto.rank(np.column_stack([i, i])), i)
    for form, n_obj in itertools.product(both_forms(jm.pareto.rank), (2, 3)):
        compiled = form.lower(jax.ShapeDtypeStruct((50_000, n_obj), np.float32)).compile()
        assert compiled.memory_analysis().temp_size_in_bytes < 100e6


@pytest.mark.parametrize("rows", list(itertools.permutations([(np.nan, 0), (1, 1), (2, 2)])))
@pytest.mark.usefixtures("both_ways")
def test_nan_is_never_on_the_front(rows):
    assert np.array(rows)[jm.pareto.non_dominated(rows)].tolist() == [[1, 1]]


@pytest.mark.usefixtures("both_ways")
def test_all_nan_or_no_rows_give_an_empty_front():
    assert not jm.pareto.non_dominated(np.full((3, 2), np.nan)).any()
    assert jm.pareto.non_dominated(np.zeros((0, 2))).shape == (0,)


@pytest.mark.usefixtures("both_ways")
def test_a_nan_violation_is_worst():
    assert jm.pareto.rank(np.zeros((3, 2)), violation=[np.nan, 0, 5]).tolist() == [2, 0, 1]


@pytest.mark.usefixtures("both_ways")
def test_equal_rows_share_a_rank():
    assert jm.pareto.rank([(1, 2, 3), (1, 2, 3), (2, 3, 4), (2, 3, 4)]).tolist() == [0, 0, 1, 1]


@pytest.mark.usefixtures("both_ways")
def test_a_flat_objective_adds_nothing_to_crowding():
    distance = jm.pareto.crowding_distance([(1, 2, 7), (0, 3, 7), (3, 0, 7), (2, 1, 7)])
    np.testing.assert_allclose(distance, [4 / 3, np.inf, np.inf, 4 / 3], rtol=1e-6)


@pytest.mark.usefixtures("both_ways")
def test_an_infinite_objective_gives_no_nan_crowding():
    distance = jm.pareto.crowding_distance([(0, np.inf), (1, 3), (2, 2), (3, 1)])
    assert distance.tolist() == [0, np.inf, 2, np.inf]
