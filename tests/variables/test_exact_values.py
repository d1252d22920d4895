"""A value that float32 cannot hold reaches the model whole, or is refused."""

import io

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.engine._start import starting_points
from jaxmoea.study._summary_files import write_fronts_table
from tests.costly.model import PLANNER

GAUGES = 0.0254 * np.arange(4, 28) / 3


def noting(seen, **given):
    def model(design):
        seen.append(design)
        return design["gauge"], design["load"] - design["gauge"]

    variables = {"gauge": jm.Real(GAUGES[0], GAUGES[-1]), "load": jm.Real(0.1, 0.1)}
    return jm.Problem.from_numpy(model, variables=variables, n_obj=2, **given)


def in_stock(design):
    return design | {"gauge": GAUGES[np.abs(GAUGES - design["gauge"]).argmin()]}


@pytest.mark.slow
def test_a_python_model_gets_what_repair_returned_and_a_fixed_value(tmp_path):
    problem, path = noting(seen := [], repair=in_stock), tmp_path / "journal"
    jm.minimize(problem, PLANNER, generations=2, journal=path)
    jm.run(problem, PLANNER, jax.random.key(0), 2)
    resumed = jm.minimize(noting([], repair=in_stock), PLANNER, generations=3, journal=path)
    tables = seen, resumed.designs(), resumed.to_frame(), resumed.evaluated(), jm.read_journal(path)
    for table in map(pd.DataFrame, tables):
        assert set(table["gauge"]) <= set(GAUGES) and set(table["load"]) == {0.1}


def test_a_python_model_gets_the_points_that_start_gave():
    start = [{"gauge": gauge, "load": 0.1} for gauge in (GAUGES[0], 1 / 7)]
    jm.minimize(noting(seen := []), PLANNER, generations=1, start=start)
    assert seen[:2] == start
    plain = jm.Problem.from_numpy(lambda x: seen.append(x.tolist()) or x, [0, 0], [1, 0.3], 2)
    jm.minimize(plain, PLANNER, generations=1, start=[[1 / 3, 0.3], [1.0000001, 0]])
    assert seen[8:10] == [[1 / 3, 0.3], [1, 0]]


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (jm.Choice([2**32 + 1, 2**33]), "4294967297 would be rounded"),
        (jm.Choice([0.5, 2**24 + 1]), "16777217 would be rounded"),
        (jm.Choice([1, 2**70 + 1]), "would be rounded"),
        (jm.Choice([1.0, 1 + 1e-9]), "the same number"),
        (jm.Choice([1e-60, 1.0]), "too large or too small"),
        (jm.Real(1e-60, 1, log=True), "too large or too small"),
        (jm.Real(1, 1e60, log=True), "too large or too small"),
        (jm.Real(1e-60, 1e-40), "too small for float32"),
    ],
)
def test_a_jax_model_refuses_a_variable_that_it_cannot_hold(variable, cause):
    with pytest.raises(ValueError, match=rf"\bv .*{cause}"):
        jm.Problem(lambda d: [d["v"], -d["v"]], variables={"v": variable})


def test_float64_holds_them_and_so_does_float32_what_it_can():
    build = lambda options: jm.Problem(lambda n: [n % 10, n], variables=jm.Choice(options))
    assert build([2**31 - 1, 2**24 + 1]).evaluate([[0, 1]])[0, 0] == 7
    assert build([0.1, 2**40]).evaluate([[0, 1]])[0, 1] == 2.0**40
    with jax.enable_x64(True):
        assert build([2**32 + 1, 2**32 + 3]).evaluate([[0, 1]])[0, 0] == 9
    assert jm.Problem(lambda x: x, [1e-60, 0], [1, 1]).lower[0] == np.finfo(np.float32).tiny


@pytest.mark.parametrize("value", [2**32 + 1, np.array([1, 2**40]), 1e60, 1e-60])
def test_params_beyond_the_range_are_refused(value):
    family = lambda p: jm.Problem(lambda x, p: x * p["k"], [0, 0], [1, 1], params={"k": p})
    for give in (family, lambda p: family(1.0).with_params({"k": p})):
        with pytest.raises(ValueError, match=r"params\['k'\] cannot reach a JAX model"):
            give(value)


@pytest.mark.slow
def test_our_own_table_of_fronts_starts_a_run(tmp_path):
    flags, codes = ["-O2", "=x", "'-O3", "NA"], ["01", "02", "1e3", "7"]
    problem = jm.Problem.from_numpy(
        lambda d: (d["-x"], -d["-x"]),
        variables={"-x": jm.Real(0, 1), "flag": jm.Choice(flags), "code": jm.Choice(codes)},
        objective_names=["+cost", "@sag"],
        constraints=lambda d: d["-x"] - 0.9,
    )
    results = jm.sweep(problem, PLANNER, generations=2, seeds=4)
    write_fronts_table(results, key := next(iter(results)), tmp_path / "fronts.csv")
    text, wanted = (tmp_path / "fronts.csv").read_text(), results[key].to_frame()
    assert "'=x" in text and set(wanted["flag"]) == set(flags)
    with pytest.warns(RuntimeWarning, match="taken to be feasible"):
        first, known = starting_points(problem, pd.read_csv(io.StringIO(text)), len(wanted))
    found = pd.DataFrame(problem.designs(known.X)).sort_values("-x", ignore_index=True)
    wanted = wanted.drop_duplicates("-x").sort_values("-x", ignore_index=True)[list(found)]
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False)
    assert len(first) == len(wanted) and not known.G.any()
