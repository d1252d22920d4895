import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import jaxmoea as jm
from tests import definitions
from tests.helpers import both_forms, near_front, population, rows_of, some_violations, tied_points


@pytest.mark.first_case_only
@pytest.mark.parametrize("n_obj", [2, 3])
def test_an_archive_is_what_offering_points_one_by_one_leaves(rng, n_obj):
    add = lambda first, second: jm.pareto.merged(jm.pareto.archive_of(first, 30), second)
    for form, _ in itertools.product(both_forms(add), range(10)):
        F, violation = near_front(rng, 40, n_obj, 8), some_violations(rng, 40)
        rows, feasible = np.arange(40.0)[:, None], np.flatnonzero(violation == 0)
        halves = [
            population(F[part], violation[part], rows[part]) for part in (slice(20), slice(20, 40))
        ]
        assert sorted(rows_of(form(*halves))) == sorted(feasible[definitions.archive(F[feasible])])


@pytest.mark.parametrize("capacity", [3, 12])
def test_packing_keeps_the_first_valid_rows_in_order(rng, capacity):
    violation = np.tile([np.inf, 0, 2], 4)
    pool = population(rng.random((12, 2)), violation)
    packed = jax.jit(jm.pareto.packed, static_argnums=1)(pool, capacity)
    expected = np.flatnonzero(violation < np.inf)[:capacity]
    np.testing.assert_array_equal(rows_of(packed), expected)
    np.testing.assert_array_equal(packed.valid, np.arange(capacity) < len(expected))


@pytest.mark.first_case_only
@pytest.mark.parametrize(("n_obj", "p"), [(2, 1.0), (2, 0.5), (3, 2.0)])
def test_an_epsilon_archive_is_what_offering_points_one_by_one_leaves(rng, x64, n_obj, p):
    grid = jm.pareto.EpsilonGrid.pareto_adaptive(n_obj, 6, p)
    for form, _ in itertools.product(both_forms(grid.survivors), range(8)):
        F = rng.dirichlet(np.ones(n_obj), 30)[rng.integers(30, size=40)] ** (1 / p)
        assert np.flatnonzero(form(F)).tolist() == sorted(
            definitions.epsilon_archive(F, np.asarray(grid.edges))
        )


@pytest.mark.parametrize("p", [0.5, 1.0, 2.0])
def test_the_pareto_adaptive_grid_is_geometric_with_its_middle_on_the_front(x64, p):
    edges = np.asarray(jm.pareto.EpsilonGrid.pareto_adaptive(2, 10, p).edges[:, 0])
    np.testing.assert_allclose(edges[[0, 5, 10]], [0, 2 ** (-1 / p), 1], atol=1e-12)
    np.testing.assert_allclose(np.diff(edges)[1:] / np.diff(edges)[:-1], (2 ** (1 / p) - 1) ** 0.2)


@pytest.mark.parametrize(
    ("p1", "p2", "p", "count"), [(0.5, 1, 0.7209, 9), (0.5, 0.5, 0.5, 8), (2, 2, 2, 10)]
)
def test_grids_keep_the_apa_papers_numbers_of_points(x64, p1, p2, p, count):
    x = np.linspace(1e-4, 1 - 1e-4, 1999)
    F = np.column_stack([x, (1 - x**p1) ** (1 / p2)])
    asymmetric = jm.pareto.EpsilonGrid.through(jm.weights.asymmetric_adaptive(11, p1, p2).points)
    assert jm.pareto.EpsilonGrid.pareto_adaptive(2, 10, p).survivors(F).sum() == count
    assert len(np.unique(np.asarray(asymmetric.boxes(F))[asymmetric.survivors(F)], axis=0)) in (
        9,
        10,
    )


def test_boxes_go_on_beyond_the_grid():
    grid = jm.pareto.EpsilonGrid.uniform(2, 4).spanning([0, 10], [1, 50])
    assert grid.boxes([[-0.6, 50], [1.3, 25]]).tolist() == [[-3, 3], [5, 1]]


@pytest.mark.parametrize(
    ("low", "high", "widths"),
    [([-2, 0], [5, 20], 2), ([0, -5], [4, 110], 3), ([0, 0], [4, 50], 0), ([1, 5], [2, 20], -0.25)],
)
def test_a_range_sticks_out_by_widths_of_the_outermost_boxes(low, high, widths):
    grid = jm.pareto.EpsilonGrid(jnp.array([[0.0, 0], [1, 20], [2, 30], [4, 50]]))
    assert grid.boxes_outside(jnp.array(low, float), jnp.array(high, float)) == widths


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("n_obj", [2, 3])
def test_truncation_by_sorted_distances_with_ties_and_duplicates(rng, n_obj):
    thin = lambda F, alive: jm.pareto.thin_by_distance(tuple(F.T), alive, 7)
    for form, _ in itertools.product(both_forms(thin), range(12)):
        F, alive = tied_points(rng, 22, n_obj, 5), rng.random(22) < 0.85
        expected = definitions.spea2_truncation(F, np.flatnonzero(alive), 7)
        assert np.flatnonzero(form(F, alive)).tolist() == expected


def test_thinning_by_sparsity(rng, x64):
    thin = lambda F: jm.pareto.thin_by_sparsity(
        tuple(F.T), jnp.ones(25, bool), 9, jnp.arange(25) > 1
    )
    for form, _ in itertools.product(both_forms(thin), range(8)):
        F = rng.random((20, 3))[rng.integers(20, size=25)]
        assert np.flatnonzero(form(F)).tolist() == definitions.sparsity_thinning(
            F, range(25), 9, (0, 1)
        )


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 6, 70])
def test_kth_distance(rng, k):
    for form, levels in itertools.product(
        both_forms(lambda F, alive: jm.pareto.kth_distance(tuple(F.T), alive, k)), (3, 1000)
    ):
        F, alive = tied_points(rng, 80, 2, levels), rng.random(80) < 0.8
        squares = np.where(alive & ~np.eye(80, dtype=bool), cdist(F, F, "sqeuclidean"), np.inf)
        np.testing.assert_allclose(form(F, alive), np.sort(squares, axis=1)[:, k - 1], rtol=1e-6)


def test_the_sparsest_candidates_are_taken_in_turn_until_none_is_left(rng, x64):
    choose = lambda F, eligible, held, alive: jm.pareto.sparsest_in_turn(
        tuple(F.T), eligible, tuple(held.T), alive, 10
    )
    for form, _ in itertools.product(both_forms(choose), range(5)):
        F, eligible = rng.random((9, 2))[rng.integers(9, size=12)], rng.permutation(12) < 8
        held, alive = rng.random((7, 2)), rng.permutation(7) < 5
        left, taken = list(np.flatnonzero(eligible)), []
        while left:
            others = np.vstack([held[alive], F[taken]])
            taken.append(left.pop(np.argmax([definitions.sparsity(F[i], others) for i in left])))
        assert form(F, eligible, held, alive).tolist() == [*taken, -1, -1]
