"""The table of evaluations, unique points, evaluated starts, callbacks and a shared pool."""

import threading
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.costly.model import PLANNER, assert_true_values, counting, designs_in, values, variables
from tests.helpers import algorithm_cases, assert_same_runs


@pytest.mark.slow
def test_the_table_has_every_call_in_order_with_failures_and_extras():
    def model(design):
        mass, sag = values(design)
        note = {"note": "soft"} if design["wood"] == "ash" else {}
        return {"sag": np.nan if design["ribs"] == 3 else sag, "mass": mass, **note}

    problem, calls = counting(model, constraints=lambda d: [d["span"] - 7, -1])
    with pytest.warns(RuntimeWarning, match="of 90 evaluations were NaN"):
        result = jm.minimize(problem, PLANNER, evaluations=45, seeds=[3, 1])
    table = result.evaluated(1)
    assert designs_in(result.evaluated(0)) + designs_in(table) == calls and len(calls) == 90
    assert " ".join(table) == "wood span ribs mass sag g1 g2 violation failed note"
    assert_true_values(table[table["ribs"] < 3])
    assert table["violation"].equals((table["span"] - 7.0).clip(lower=0))
    assert table["failed"].equals((table["ribs"] == 3) & (table["span"] <= 7))
    assert table["failed"].sum() == result.failures[1] > 0
    assert (table["note"] == "soft").equals(table["wood"] == "ash")


@pytest.mark.slow
@pytest.mark.every_jax
def test_a_jax_model_keeps_its_table_on_request():
    model = lambda x: (jnp.stack([x[0], 1 - x[0] + x[1]]), {"twice": 2 * x[1]})
    problem = jm.Problem(model, [0, 0], [1, 1])
    table = jm.minimize(problem, PLANNER, evaluations=30, record=True).evaluated()
    assert len(table) == 30 and (table["twice"] == 2 * table["x2"]).all()
    np.testing.assert_allclose(table["f2"], 1 - table["x1"] + table["x2"], atol=1e-6)
    with pytest.raises(ValueError, match="record=True"):
        jm.minimize(problem, PLANNER, evaluations=30).evaluated()


SEARCHERS = ["nsga2", "adaptive-hv", "moead", "mohaea", "pae-myde", "mo-cma-es", "ccmo", "idmea"]


@pytest.mark.slow
@pytest.mark.parametrize("name", algorithm_cases(SEARCHERS))
def test_a_unique_run_visits_a_small_space_once_and_says_so(name):
    problem, calls = counting()
    with pytest.warns(RuntimeWarning, match="120"):
        result = jm.minimize(
            problem, jm.algorithms.get(name, pop_size=8), evaluations=500, unique=True
        )
    assert len(calls) == len(set(calls)) == result.evaluations[0] == 120 and result.exhausted[0]
    assert designs_in(result.evaluated()) == calls
    np.testing.assert_allclose(list(map(values, result.designs())), result.front()[1], rtol=1e-6)


def test_unique_seeds_pay_once_for_a_point_and_do_not_depend_on_each_other():
    problem, calls = counting()
    together = jm.minimize(problem, PLANNER, evaluations=60, seeds=3, unique=True)
    assert len(calls) == len(set(calls)) < 180 and not together.exhausted.any()
    alone = jm.minimize(problem, PLANNER, evaluations=60, seeds=[2], unique=True).evaluated()
    assert alone.equals(together.evaluated(2)) and len(set(designs_in(alone))) == 60


@pytest.mark.slow
def test_unique_counts_points_as_repair_leaves_them():
    problem, calls = counting(repair=lambda design: design | {"ribs": 0})
    with pytest.warns(RuntimeWarning, match="30"):
        jm.minimize(problem, PLANNER, evaluations=100, unique=True)
    assert len(calls) == len(set(calls)) == 30


@pytest.mark.parametrize("form", ["result", "table", "csv", "arrays"])
def test_evaluated_points_are_not_paid_for_again(form, tmp_path):
    problem, calls = counting()
    first = jm.minimize(problem, PLANNER, evaluations=40, unique=True)
    table = first.evaluated()
    table.to_csv(tmp_path / "earlier.csv")
    start = {
        "result": first,
        "table": table,
        "csv": pd.read_csv(tmp_path / "earlier.csv"),
        "arrays": (table[list(variables())].to_dict("records"), table[["mass", "sag"]].to_numpy()),
    }[form]
    second = jm.minimize(problem, PLANNER, evaluations=3, start=start, unique=True, seeds=[5])
    assert len(calls) == len(set(calls)) == 43 and second.evaluations[0] == 3
    assert designs_in(second.evaluated()) == calls[40:]
    volume = lambda F: moocore.hypervolume(F, ref=[20, 20])
    assert volume(second.front()[1]) > 0.99 * volume(table[["mass", "sag"]].to_numpy())


def test_designs_without_values_are_evaluated_first():
    problem, calls = counting()
    jm.minimize(problem, PLANNER, evaluations=8, start=[{"ribs": 1, "span": 4, "wood": "elm"}])
    assert calls[0] == ("elm", 4, 1) and len(calls) == 8


def test_a_callback_sees_the_run_so_far_and_ends_only_that_run():
    problem, calls = counting()
    seen = []

    def watch(run):
        assert designs_in(run.evaluated()) == calls[-run.evaluations :]
        np.testing.assert_allclose(list(map(values, run.designs())), run.front()[1], rtol=1e-6)
        seen.append((run.seed, run.evaluations))
        return run.seed == 4 and run.evaluations >= 16

    result = jm.minimize(problem, PLANNER, evaluations=28, seeds=[4, 9], callback=watch)
    assert seen == [(4, 8), (4, 16), (9, 8), (9, 16), (9, 24), (9, 28)]
    assert result.evaluations.tolist() == [16, 28] and not result.interrupted


@pytest.mark.slow
def test_a_callback_leaves_a_compiled_run_as_it_was():
    call = lambda **more: jm.minimize("zdt1", PLANNER, seeds=2, **more)
    stopped = call(generations=50, callback=lambda run: run.evaluations == 40)
    assert_same_runs(stopped, call(generations=5))


def test_an_error_in_a_callback_keeps_the_evaluations():
    with pytest.raises(ZeroDivisionError) as caught:
        jm.minimize(counting()[0], PLANNER, callback=lambda run: 0 / (int(run.evaluations) - 16))
    assert len(caught.value.result.evaluated()) == 16


def test_seeds_share_a_pool_that_one_could_not_fill():
    everyone = threading.Barrier(24, timeout=60)

    def model(design):
        everyone.wait()
        return values(design)

    with ThreadPoolExecutor(24) as pool:
        shared = jm.minimize(counting(model, executor=pool)[0], PLANNER, evaluations=24, seeds=3)
    assert_same_runs(shared, jm.minimize(counting()[0], PLANNER, evaluations=24, seeds=3))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"unique": "yes"}, "unique"),
        ({"callback": 3}, "callback must be a function"),
        ({"journal": True}, "path of a file"),
        ({"start": [{"wood": "oak", "span": 1}]}, "ribs is missing"),
        ({"start": ([{"wood": "oak", "span": 1, "ribs": 0}], [[1, 2, 3]])}, "2 objectives"),
    ],
)
def test_mistakes_cost_no_evaluation(given, cause):
    problem, calls = counting()
    with pytest.raises((TypeError, ValueError), match=cause):
        jm.minimize(problem, PLANNER, **given)
    assert not calls


def test_a_chain_of_starts_forgets_no_point():
    (problem, calls), result = counting(), None
    for _ in range(4):
        result = jm.minimize(problem, PLANNER, evaluations=24, start=result, unique=True)
    assert len(calls) == len(set(calls)) == 96


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*feasible")
def test_a_start_keeps_infeasible_points_that_have_no_objectives():
    problem, _ = counting(lambda d: (np.nan, np.nan), constraints=lambda d: 1 + sum(values(d)))
    first = jm.minimize(problem, PLANNER, evaluations=80)
    second = jm.minimize(problem, PLANNER, evaluations=1, start=first)
    assert second.violation.min() == first.violation.min() == 10


def test_extras_are_copied_and_keep_their_nans_in_a_journal(tmp_path):
    reused = [0]

    def model(design):
        reused[0] = design["span"]
        return values(design), {"spans": reused, "time": np.nan}

    result = jm.minimize(counting(model)[0], PLANNER, evaluations=8, journal=tmp_path / "j")
    for table in (result.evaluated(), jm.read_journal(tmp_path / "j")):
        assert table["spans"].sum() == table["span"].tolist() and table["time"].isna().all()


@pytest.mark.exhaustive
def test_one_objective_starts_from_a_flat_list_of_values():
    problem = jm.Problem.from_numpy(lambda x: 1 + x[0], [0], [1], n_obj=1)
    start = np.array([[0.0], [0.5]]), [1, 1.5]
    result = jm.minimize(problem, jm.HAEA(8), evaluations=6, start=start)
    assert result.front()[1].tolist() == [[1]] and len(result.evaluated()) == 6
    with pytest.raises(ValueError, match="evaluations=5 and the 2 usable points"):
        jm.minimize(problem, jm.HAEA(8), evaluations=5, start=start)
