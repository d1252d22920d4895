"""float64 data keeps its digits while JAX is in float32 mode."""

import types

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxmoea import pareto
from jaxmoea.pareto import EpsilonGrid, _precision
from tests import definitions
from tests.helpers import python

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("both_ways")]

SMALL = np.array([[100, 3], [200, 2], [350, 1], [400, 2], [450, 5]])
COSTS = SMALL + np.array([1.2e10, 0])
FORMS = {
    "array": COSTS,
    "list": COSTS.tolist(),
    "rows": list(COSTS),
    "int64": SMALL + np.array([2**52, 0]),
    "int32 in JAX": jnp.asarray(SMALL + np.array([2**30, 0])),
    "frame": pd.DataFrame({"cost": COSTS[:, 0].astype(int), "mass": COSTS[:, 1]}),
    "nullable frame": pd.DataFrame(COSTS).convert_dtypes(),
    "huge": SMALL * 1e300,
    "tiny": SMALL * 1e-300,
}


@pytest.mark.parametrize("form", FORMS)
def test_ranks_and_crowding_of_numbers_that_float32_cannot_tell_apart(form):
    ranks, best = pareto.rank(FORMS[form]), pareto.non_dominated(FORMS[form])
    assert ranks.tolist() == definitions.ranks(SMALL).tolist()
    assert best.tolist() == [True, True, True, False, False]
    assert isinstance(ranks, jax.Array) and isinstance(best, jax.Array) and ranks.dtype == np.int32
    crowding = pareto.crowding_distance(FORMS[form])
    np.testing.assert_allclose(crowding, definitions.crowding(SMALL), rtol=1e-14)


@pytest.mark.parametrize("form", [np.array, list, pd.Series])
def test_float64_violations_count_beside_float32_objectives(form):
    violation = form([1e-300, 1 + 1e-12, 1.0, 1e300, 0.0])
    assert pareto.rank(jnp.asarray(SMALL, float), violation=violation).tolist() == [1, 3, 2, 4, 0]


@pytest.mark.slow
def test_grids_far_from_the_origin(rng):
    low, sides = np.array([1.2e10, 0]), np.array([600.0, 6e-300])
    unit = rng.dirichlet([1, 1], 40)
    edges = np.linspace([0, 0], [1, 1], 7)
    for grid in (
        EpsilonGrid.uniform(2, 6).spanning(low, low + sides),
        EpsilonGrid.through((low + edges * sides)[::-1].tolist()),
    ):
        np.testing.assert_allclose(grid.edges, low + edges * sides, rtol=1e-15)
        np.testing.assert_array_equal(grid.boxes(low + unit * sides), np.floor(6 * unit))
        kept = np.flatnonzero(grid.survivors(low + unit * sides))
        assert kept.tolist() == sorted(definitions.epsilon_archive(unit, edges))


@pytest.mark.parametrize("form", [np.float64, np.float32, np.ndarray.tolist])
def test_a_point_on_an_edge_is_in_the_box_above_in_either_precision(form):
    tenths = np.arange(10)[:, None]
    np.testing.assert_array_equal(EpsilonGrid.uniform(1, 10).boxes(form(tenths / 10)), tenths)


def test_a_float64_grid_takes_traced_points_and_passes_through_jit():
    grid, F = EpsilonGrid.uniform(2, 4).spanning([0, 10], [1, 50]), jnp.array([[0.3, 45]])
    assert jax.jit(grid.boxes)(F).tolist() == [[1, 3]]
    assert jax.jit(EpsilonGrid.boxes)(grid, F).tolist() == [[1, 3]]


def test_float32_and_traced_data_stay_in_float32():
    for crowding in (
        pareto.crowding_distance(SMALL.astype(np.float32)),
        pareto.crowding_distance(jnp.asarray(SMALL)),
        jax.jit(pareto.crowding_distance)(COSTS),
        jax.vmap(lambda mask: pareto.crowding_distance(COSTS, mask))(np.ones((1, 5), bool)),
    ):
        assert isinstance(crowding, jax.Array) and crowding.dtype == np.float32


def test_a_call_inside_a_float32_program_is_exact_and_adds_no_float64():
    def program(x):
        return x * pareto.crowding_distance(COSTS), pareto.rank(COSTS) + x

    crowding, ranks = jax.jit(program)(1.0)
    np.testing.assert_allclose(crowding, definitions.crowding(SMALL), rtol=1e-6)
    np.testing.assert_array_equal(ranks, definitions.ranks(SMALL) + 1)
    lowered = jax.jit(program).lower(1.0).as_text()
    assert "f32" in lowered and "f64" not in lowered and "i64" not in lowered


def test_no_setting_stays_changed_even_after_an_error():
    before = dict(jax.config.values)
    pareto.rank(COSTS)
    with pytest.raises(ZeroDivisionError):
        _precision.in_precision_of([COSTS], lambda: 1 / 0)
    assert jax.config.values == before and jnp.ones(1).dtype == np.float32


def test_a_default_device_without_float64_leaves_the_work_to_the_cpu(monkeypatch):
    cpu, tpu = jax.devices("cpu")[0], types.SimpleNamespace(platform="tpu")
    monkeypatch.setattr(jax, "local_devices", lambda backend: [cpu if backend == "cpu" else tpu])
    seen = []
    _precision.in_precision_of([COSTS], lambda: seen.append(jax.config.jax_default_device))
    assert seen == [cpu]


def test_rounding_is_announced_where_no_device_has_float64(monkeypatch):
    def only_a_tpu(backend):
        if backend == "cpu":
            raise RuntimeError("Unknown backend cpu")
        return [types.SimpleNamespace(platform="tpu")]

    monkeypatch.setattr(jax, "local_devices", only_a_tpu)
    with pytest.warns(RuntimeWarning, match="Add cpu to JAX_PLATFORMS"):
        assert _precision.in_precision_of([COSTS], jnp.negative, COSTS).dtype == np.float32


@pytest.mark.exhaustive
def test_results_are_on_the_callers_default_device():
    script = """
import jax, jaxmoea as jm
with jax.default_device(jax.devices()[1]):
    best = jm.pareto.non_dominated([[1 + 1e-12], [1]])
print(best.tolist(), best.device.id, best.committed)"""
    assert python("-c", script, JAX_NUM_CPU_DEVICES="2").strip() == "[False, True] 1 False"
