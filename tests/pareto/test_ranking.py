import itertools

import jax
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from tests import definitions
from tests.helpers import both_forms, tied_points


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


@pytest.mark.parametrize("n_obj", [2, 3])
def test_large_sets_match_moocore(rng, n_obj):
    F = tied_points(rng, 3000, n_obj, levels=40)
    expected = moocore.pareto_rank(F)
    for form in both_forms(jm.pareto.rank):
        np.testing.assert_array_equal(form(F), expected - expected.min())
    np.testing.assert_array_equal(jm.pareto.non_dominated(F), expected == expected.min())


def test_fifty_thousand_points_need_no_matrix():
    i = np.arange(50_000.0)
    assert not jm.pareto.rank(np.column_stack([i, -i])).any()
    np.testing.assert_array_equal(jm.pareto.rank(np.column_stack([i, i])), i)
    for form, n_obj in itertools.product(both_forms(jm.pareto.rank), (2, 3)):
        compiled = form.lower(jax.ShapeDtypeStruct((50_000, n_obj), np.float32)).compile()
        assert compiled.memory_analysis().temp_size_in_bytes < 100e6


@pytest.mark.parametrize("rows", itertools.permutations([(np.nan, 0), (1, 1), (2, 2)]))
def test_nan_is_never_on_the_front(rows):
    assert np.array(rows)[jm.pareto.non_dominated(rows)].tolist() == [[1, 1]]


def test_all_nan_or_no_rows_give_an_empty_front():
    assert not jm.pareto.non_dominated(np.full((3, 2), np.nan)).any()
    assert jm.pareto.non_dominated(np.zeros((0, 2))).shape == (0,)


def test_a_nan_violation_is_worst():
    assert jm.pareto.rank(np.zeros((3, 2)), violation=[np.nan, 0, 5]).tolist() == [2, 0, 1]


def test_equal_rows_share_a_rank():
    assert jm.pareto.rank([(1, 2, 3), (1, 2, 3), (2, 3, 4), (2, 3, 4)]).tolist() == [0, 0, 1, 1]


def test_a_flat_objective_adds_nothing_to_crowding():
    distance = jm.pareto.crowding_distance([(1, 2, 7), (0, 3, 7), (3, 0, 7), (2, 1, 7)])
    np.testing.assert_allclose(distance, [4 / 3, np.inf, np.inf, 4 / 3], rtol=1e-6)


def test_an_infinite_objective_gives_no_nan_crowding():
    distance = jm.pareto.crowding_distance([(0, np.inf), (1, 3), (2, 2), (3, 1)])
    assert distance.tolist() == [0, np.inf, 2, np.inf]
