import jax
import moocore
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from jaxmoea import indicators
from tests.helpers import both_forms


def unevenness(ends, gaps):
    return (ends + np.abs(gaps - gaps.mean()).sum()) / (ends + gaps.sum())


def plain_spread(F, front):
    F, front = F[np.lexsort(F.T[::-1])], front[np.lexsort(front.T[::-1])]
    ends = np.linalg.norm(F[[0, -1]] - front[[0, -1]], axis=1).sum()
    return unevenness(ends, np.linalg.norm(np.diff(F, axis=0), axis=1))


def plain_generalized_spread(F, front):
    between = cdist(F, F)
    ends = cdist(front[front.argmax(axis=0)], F).min(axis=1).sum()
    return unevenness(ends, np.where(between > 0, between, np.inf).min(axis=1))


PEERS = {
    "igd": lambda F, front: moocore.igd(F, ref=front),
    "gd": lambda F, front: moocore.igd(front, ref=F),
    "igd_plus": lambda F, front: moocore.igd_plus(F, ref=front),
    "additive_epsilon": lambda F, front: moocore.epsilon_additive(F, ref=front),
    "igd_jmetal": lambda F, front: np.linalg.norm(cdist(front, F).min(axis=1)) / len(front),
    "gd_jmetal": lambda F, front: np.linalg.norm(cdist(F, front).min(axis=1)) / len(F),
    "spread": plain_spread,
    "generalized_spread": plain_generalized_spread,
}


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("name", PEERS)
def test_values_match_a_peer_and_ignore_unusable_rows(rng, name):
    indicator = getattr(indicators, name)
    for form, n_obj in zip(both_forms(indicator), (2, 4), strict=True):
        F, front = rng.random((20, n_obj))[rng.integers(20, size=25)], rng.random((40, n_obj))
        F[3], mask = np.nan, rng.random(25) < 0.8
        expected = PEERS[name](F[mask & (np.arange(25) != 3)], front)
        assert form(F, front, mask) == pytest.approx(expected, rel=1e-5)
        assert form(F, front, np.zeros(25, bool)) == np.inf
    F[0] = front[0]
    assert np.isfinite(jax.grad(indicator)(F, front, mask)).all()


def test_the_two_forms_of_igd():
    assert indicators.igd([(0, 0)], [(3, 4), (0, 1)]) == 3
    assert indicators.igd_jmetal([(0, 0)], [(3, 4), (0, 1)]) == pytest.approx(2.5495, abs=1e-4)


@pytest.mark.parametrize("name", ["spread", "generalized_spread"])
def test_one_point_has_a_spread_of_one(name):
    assert getattr(indicators, name)([(1, 1)], [(0, 1), (1, 0)]) == 1


def test_mismatched_sets_are_refused():
    with pytest.raises(ValueError, match=r"F must have shape \(points, 3\)"):
        indicators.igd(np.zeros((4, 2)), np.zeros((4, 3)))
