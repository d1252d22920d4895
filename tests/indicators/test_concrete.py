"""Concrete arrays need nothing compiled, and get the values that compiled code gives."""

from fractions import Fraction

import jax
import moocore
import numpy as np
import pytest

from jaxmoea import indicators, pareto
from jaxmoea.concrete import _box_search, _distances
from tests import definitions
from tests.helpers import near_front, python, some_violations
from tests.indicators.test_distances import PEERS

CALLS = {
    "hypervolume": lambda F, front, mask: indicators.hypervolume(F, front[0] + 14, mask),
    "contributions": lambda F, front, mask: indicators.hypervolume_contributions(
        F, front[0] + 14, mask
    ),
    "estimate": lambda F, front, mask: indicators.estimate_hypervolume(
        F, front[0] + 14, mask, samples=64
    ),
    "relative": lambda F, front, mask: indicators.relative_hypervolume([F, front]),
    "r2": lambda F, front, mask: indicators.r2(F, front + 1, front[0], mask),
    "rank": lambda F, front, mask: pareto.rank(
        F, mask, violation=some_violations(np.random.default_rng(0), len(F))
    ),
    "non_dominated": lambda F, front, mask: pareto.non_dominated(F, mask),
    "crowding": lambda F, front, mask: pareto.crowding_distance(F, mask),
    **{name: getattr(indicators, name) for name in PEERS},
}


def sets(rng, count, n_obj):
    F, front = near_front(rng, count, n_obj), near_front(rng, 9, n_obj)
    F[rng.integers(count)], F[rng.integers(count), 0] = np.nan, -np.inf
    return F, front, rng.random(count) < rng.choice([0, 0.1, 0.8, 1, 1])


@pytest.mark.first_case_only
@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_the_host_agrees_with_compiled_code(rng, x64, name):
    for n_obj in (2, 4) if name != "contributions" else (2, 3, 4):
        compiled = jax.jit(CALLS[name])
        for _ in range(25):
            given = sets(rng, 20, n_obj)
            found, expected = (jax.tree.leaves(call(*given)) for call in (CALLS[name], compiled))
            assert [(type(a), a.dtype) for a in found] == [(type(a), a.dtype) for a in expected]
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("kind", [np.asarray, lambda a: jax.device_put(a.astype(np.float32))])
def test_no_size_compiles_anything(rng, kind):
    events = []
    note = lambda event, seconds, **_: events.append(event)
    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        for call in CALLS.values():
            F, front, mask = sets(rng, 37, 3)
            call(kind(F), front.astype(kind(F).dtype), mask)
        before = len(events)
        jax.jit(lambda x: x + 1)(1)
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    assert before == 0 < len(events)


def test_float32_data_gives_float32_and_meets_a_list_at_float32():
    F = np.float32([[0.1, 0.7]])
    volume = indicators.hypervolume(F, [1.1, 0.7])
    assert isinstance(volume, jax.Array) and volume.dtype == np.float32 and volume == 0


@pytest.mark.parametrize("name", PEERS)
def test_large_sets_are_searched_by_tree_with_the_same_values(rng, monkeypatch, name):
    monkeypatch.setattr(_distances, "_TREE_PAIRS", 0)
    monkeypatch.setattr(_distances, "_TREE_PAIRS_FOR_A_MEAN", 0)
    monkeypatch.setattr(_distances, "_LEAST_TO_SEARCH", 0)
    # So that some targets are near enough for SciPy's tree, and some are not.
    monkeypatch.setattr(_distances, "_NEIGHBOURS", 8)
    F, front = near_front(rng, 150, 3), rng.random((120, 3))
    assert float(getattr(indicators, name)(F, front)) == pytest.approx(PEERS[name](F, front))


@pytest.mark.parametrize(("count", "n_obj"), [(1, 2), (300, 1), (256, 2), (300, 3), (257, 5)])
@pytest.mark.parametrize("digits", [1, 12])
def test_the_search_by_boxes_equals_comparing_every_pair(rng, monkeypatch, count, n_obj, digits):
    monkeypatch.setattr(_box_search, "_MOST_PAIRS", 500)
    F, front = (rng.normal(size=(n, n_obj)).round(digits) for n in (count, 200))
    differences = F[:, None] - front[None]
    for gap, of_pairs in (
        (_box_search.squared_distance, (differences**2).sum(axis=2)),
        (_box_search.squared_excess, (differences.clip(0) ** 2).sum(axis=2)),
        (_box_search.worst_excess, differences.max(axis=2)),
    ):
        np.testing.assert_array_equal(_box_search.search(gap, F, front), of_pairs.min(axis=0))


def test_the_search_by_boxes_compares_few_pairs(rng):
    F, front = rng.dirichlet(np.ones(3), (2, 4000))
    pairs = []

    def counted(low, high, targets):
        pairs.append(targets.shape[1])
        return _box_search.squared_excess(low, high, targets)

    _box_search.search(counted, F + 0.001, front)
    assert sum(pairs) < 200 * len(front)


def test_a_tiny_contribution_beside_large_ones_keeps_its_digits():
    F = np.array([[0, 1, 1, 1], [1, 0, 1, 1], [1 - 2.0**-20, 1 - 2.0**-20, 1, 1]]) * 1e-3
    losses = indicators.hypervolume_contributions(F, np.full(4, 2e-3))
    assert float(losses[2]) == pytest.approx(2.0**-40 * 1e-12, rel=1e-3, abs=0)


@pytest.mark.parametrize("n_obj", [2, 3, 4, 5])
@pytest.mark.parametrize("last", ["on the front", "dominated", "penalized"])
def test_contributions_keep_their_digits_however_far_the_reference_is(rng, n_obj, last):
    exact = np.vectorize(Fraction, otypes=[object])
    for far in (1.1, 1e3, 1e6, 1e12, 1e50):
        F, ref = rng.dirichlet(np.ones(n_obj), 7), np.full(n_obj, far)
        penalized = np.append(-1, ref[1:] * 0.9)
        F[-1] = {"on the front": F[-1], "dominated": F[0] + 0.01, "penalized": penalized}[last]
        volume = lambda points: definitions.hypervolume(exact(points), exact(ref))  # noqa: B023
        losses = volume(F) - np.array([volume(np.delete(F, i, axis=0)) for i in range(len(F))])
        found = indicators.hypervolume_contributions(F, ref)
        np.testing.assert_allclose(found, losses.astype(float), rtol=1e-7)


@pytest.mark.parametrize("n_obj", [2, 3])
def test_a_few_dominated_points_cost_only_a_few_volumes(rng, monkeypatch, n_obj):
    F, ref = rng.dirichlet(np.ones(n_obj), 200), np.full(n_obj, 1.1)
    F[-5:] = F[10:60:10] + 1e-5
    volume, calls = moocore.hypervolume, []
    losses = [volume(F, ref=ref) - volume(np.delete(F, i, axis=0), ref=ref) for i in range(200)]
    counted = lambda points, ref: (calls.append(1), volume(points, ref=ref))[1]
    monkeypatch.setattr(moocore, "hypervolume", counted)
    np.testing.assert_allclose(indicators.hypervolume_contributions(F, ref), losses, atol=1e-13)
    assert len(calls) < 20


def test_dominated_points_do_not_make_exact_work_endless():
    F = np.linspace(0, 0.5, 300)[:, None] * np.ones(10)
    assert indicators.hypervolume(F, np.ones(10)) == 1


def test_the_score_command_needs_no_jax_for_a_hypervolume(tmp_path):
    (tmp_path / "front").write_text("1 3\n2 2\n3 1")
    script = f"""
import sys, jaxmoea.cli
try:
    jaxmoea.cli.main(["score", {str(tmp_path / "front")!r}, "--ref", "4,4", "--json"])
finally:
    print("jax" in sys.modules)"""
    assert python("-c", script).splitlines() == ['{"points": 3, "hv": 6.0}', "False"]


def test_igd_in_a_hundred_objectives(rng):
    """moocore 0.3.1 got this wrong."""
    F, front = rng.random((2, 20, 100))
    wanted = np.linalg.norm(front[:, None] - F, axis=2).min(axis=1).mean()
    assert indicators.igd(F, front) == pytest.approx(wanted)
