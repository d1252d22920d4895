import itertools

import moocore
import numpy as np
import pytest
from pymoo.mcdm.pseudo_weights import PseudoWeights

from jaxmoea import choose

BENT = np.array([(0, 1000), (np.nan, 0), (0.1, 200), (0.5, 100), (0.6, 900), (1, 0)])


def test_the_knee_ignores_scales_directions_and_bad_rows():
    assert choose.knee(BENT) == choose.knee(BENT * [1, -1], maximize=[False, True]) == 2


def test_pseudo_weights_match_pymoo(rng):
    F, wanted = rng.dirichlet(np.ones(3), 40) * [1, 10, 100], np.array([0.2, 0.5, 0.3])
    index, weights = PseudoWeights(wanted).do(F, return_pseudo_weights=True)
    np.testing.assert_allclose(choose.pseudo_weights(F), weights)
    assert choose.by_pseudo_weights(F, 10 * wanted) == index


def test_the_best_subset_of_two_objectives_is_optimal(rng):
    x, ref = np.sort(rng.random(11)), np.array([1.2, 1.1])
    F = rng.permutation(np.column_stack([x, 1 - x**3]))
    best = max(
        moocore.hypervolume(F[list(rows)], ref=ref) for rows in itertools.combinations(range(11), 4)
    )
    assert moocore.hypervolume(F[choose.best_by_hypervolume(F, 4, ref)], ref=ref) == pytest.approx(
        best
    )


def test_the_subset_of_three_objectives_is_the_greedy_one(rng):
    F, ref, chosen = rng.dirichlet(np.ones(3), 25), np.full(3, 1.1), []
    for _ in range(6):
        chosen.append(max(range(25), key=lambda i: moocore.hypervolume(F[[*chosen, i]], ref=ref)))
    assert choose.best_by_hypervolume(F, 6, ref).tolist() == sorted(chosen)


def test_asking_for_too_many_gives_each_front_point_once():
    assert choose.best_by_hypervolume(np.vstack([BENT, BENT]), 50).tolist() == [0, 2, 3, 5]
    with pytest.raises(ValueError, match="no finite point"):
        choose.knee([(np.nan, 1)])
