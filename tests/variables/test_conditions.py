"""Variables that are active only under some options of a choice."""

import itertools
import json
import pickle
from collections import Counter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.core.variables._listing import Census, every_point
from jaxmoea.engine._start import starting_points
from jaxmoea.study._summary_files import write_evaluations_table, write_fronts_table
from jaxmoea.tracing._dependencies import Dependencies
from tests.helpers import algorithm_cases, assert_same_runs
from tests.variables.panels import (
    NAMES,
    PLANNER,
    VARIABLES,
    counting,
    designs_in,
    every_design,
    same_designs,
    values,
    values_in_jax,
)
from tests.variables.test_kinds import KEY, outside
from tests.variables.test_searching import SEARCHERS

ALL = list(every_design())
ON = {"switch": "on"}
EVERY_KIND = {
    "switch": jm.Choice(["off", "on"]),
    "real": jm.Real(0.1, 0.7, shape=2, when=ON),
    "log": jm.Real(1e-4, 1, log=True, when=ON),
    "whole": jm.Integer(-3, 4, when=ON),
    "choice": jm.Choice([None, 16, 2], when=ON),
    "route": jm.Permutation(3, when=ON),
    "mix": jm.Shares(3, when=ON),
    "weights": jm.around(np.array([1.0, -2.0]), when=ON),
}


def distinct(X):
    return len({row.tobytes() for row in np.asarray(X, np.float32)})


def assert_one_vector_each(problem, X):
    X = np.asarray(X).reshape(-1, problem.n_var)
    designs = outside(VARIABLES).designs(X)
    assert all(design in ALL for design in designs)
    assert distinct(X) == len({str(design) for design in designs})


def test_sampled_repaired_and_given_points_agree_on_inactive_variables():
    problem = outside(EVERY_KIND)
    space, rng = problem.space, np.random.default_rng(0)
    anything = rng.uniform(problem.lower, problem.upper, (40, problem.n_var))
    made = jax.jit(lambda X: (space.sample(KEY, 40), space.repair(KEY, X)))(anything)
    given = problem.points([{"switch": "off"}, {"switch": "off", "log": 99, "route": None}])
    for X in made:
        off = np.asarray(X[:, 0] == 1)
        assert 5 < off.sum() < 35 and distinct(X[~off]) == (~off).sum()
        assert distinct([*X[off], *given]) == 1
        for design, is_off in zip(problem.designs(X), off, strict=True):
            assert list(design) == (["switch"] if is_off else list(EVERY_KIND))
    anything[:, :2] = [1, 0]
    assert distinct([*starting_points(problem, anything, 40)[0], *given]) == 1


class Wing(NamedTuple):
    kind: object
    span: object


def test_names_are_looked_up_from_the_inside_out():
    variables = {
        "kind": jm.Choice(["glider", "jet"]),
        "tail": {
            "kind": jm.Choice(["T", "V"], when={"kind": "jet"}),
            "cant": jm.Integer(1, 1, when={"kind": "V"}),
        },
        "wing": Wing(jm.Choice([(1, 2), 1, 2]), jm.Integer(2, 2, when={"kind": (1, 2)})),
        "brace": jm.Integer(3, 3, when={"tail.kind": "T", "wing.kind": [1, 2]}),
    }
    problem, expected = pickle.loads(pickle.dumps(outside(variables))), []
    tails = [{}, {"kind": "T"}, {"kind": "V", "cant": 1}]
    for tail, wing in itertools.product(tails, [Wing((1, 2), 2), Wing(1, None), Wing(2, None)]):
        brace = {"brace": 3} if tail == {"kind": "T"} and wing.span is None else {}
        expected.append({"kind": "jet" if tail else "glider", "tail": tail, "wing": wing, **brace})
    listed = problem.designs(list(every_point(problem.space)))
    assert Counter(map(str, listed)) == Counter(map(str, expected))
    assert problem.designs(problem.points(expected)) == expected
    assert "when kind is jet and tail.kind is V" in problem._repr_html_()


def test_a_space_is_counted_without_going_through_every_branch():
    census = Census(outside(VARIABLES).space)
    assert not census.is_at_most(len(ALL) - 1) and census.is_at_most(len(ALL))
    switches = {f"s{n}": jm.Choice([False, True]) for n in range(40)}
    sizes = {f"n{n}": jm.Integer(0, 9, when={f"s{n}": True}) for n in range(40)}
    assert not Census(outside(switches | sizes).space).is_at_most(2**17)


def choice(**when):
    return jm.Choice(["p", "q"], when=when)


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: {"stock": choice(), "a": choice(stok="p")}, "a depends on 'stok'.*mean 'stock'"),
        (lambda: {"a": jm.Real(0, 1, when={"b": 1})}, "no Choice to depend on"),
        (lambda: {"a": choice(), "b": choice(a="r")}, "a being 'r', which is not one of"),
        (lambda: {"a": choice(), "b": choice(a=["p", "r"])}, "a being 'r'"),
        (lambda: {"a": jm.Choice([0, 1]), "b": choice(a=True)}, "a being True"),
        (lambda: {"a": jm.Integer(0, 1), "b": choice(a=1)}, "a, which is not a Choice"),
        (lambda: {"a": choice(a="p")}, "circle: a depends on a"),
        (
            lambda: {"a": choice(b="p"), "b": choice(c="p"), "c": choice(a="p")},
            "circle: a depends on b depends on c depends on a",
        ),
        (lambda: {"a": choice(), "b": choice(a=[])}, "b can never be active"),
        (lambda: {"a": choice(), "b": choice(a="p"), "c": choice(a="q", b="p")}, "c can never"),
        (lambda: jm.Shares(2, when="stock"), "when must map the names"),
    ],
)
def test_a_wrong_condition_names_its_cause(declare, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        outside(declare())


def test_what_has_no_condition_keeps_the_digests_that_journals_hold():
    kinds = [jm.Real(0, 1), jm.Integer(0, 1), jm.Choice([1]), jm.Permutation(2), jm.Shares(2)]
    space = outside(kinds).space
    digests = Dependencies([lambda: (kinds, space)]).state
    assert (digests["kinds"], digests["space"]) == ("85b6875b16a26a6d", "8ed270a420efd963")
    assert jax.tree.structure(pickle.loads(pickle.dumps(space))) == jax.tree.structure(space)


def test_an_active_variable_must_be_given():
    with pytest.raises(ValueError, match="In design 0, angle is missing"):
        outside(VARIABLES).points([{"stock": "laminate", "gauge": 0.1}])


def test_jax_and_batched_models_get_fixed_values_for_inactive_variables():
    seen = []
    flat = lambda d, xp: xp.hstack([xp.ravel(d[name]) for name in list(EVERY_KIND)[1:]])
    in_jax = jm.Problem(lambda d: flat(d, jnp), variables=EVERY_KIND)
    batched = jm.Problem.from_numpy(
        lambda d: seen.append(d) or np.zeros((1, 2)), variables=EVERY_KIND, n_obj=2, batched=True
    )
    x = np.concatenate([[1, 0], in_jax.upper[2:]])
    fixed = [0.4, 0.4, 0.01, 0, 0, 0, 1, 2, 1 / 3, 1 / 3, 1 / 3, 1, -2]
    np.testing.assert_allclose(in_jax.evaluate([x])[0], fixed, rtol=1e-6)
    batched.evaluate([x])
    assert seen[0]["choice"].tolist() == [None]
    np.testing.assert_allclose(flat(seen[0] | {"choice": 0}, np), fixed, rtol=1e-6)


@pytest.fixture(scope="module")
def exhausted(tmp_path_factory):
    (problem, calls), path = counting(), tmp_path_factory.mktemp("panels") / "journal"
    with pytest.warns(RuntimeWarning, match="ran out"):
        result = jm.minimize(problem, PLANNER, evaluations=200, unique=True, journal=path)
    return result, calls, path


def test_a_unique_run_evaluates_each_design_once(exhausted):
    result, calls, _ = exhausted
    assert result.exhausted[0] and same_designs(calls, ALL)
    assert all(design in ALL for design in result.designs())


def test_tables_have_no_cell_for_an_inactive_variable(exhausted):
    result, calls, path = exhausted
    assert designs_in(result.evaluated()) == designs_in(jm.read_journal(path)) == calls
    assert designs_in(result.to_frame()) == result.designs()
    assert [json.loads(line)["design"] for line in path.read_text().splitlines()[1:]] == calls


@pytest.mark.parametrize("form", ["result", "journal", "file", "pandas", "semicolons", "designs"])
def test_every_form_of_start_gives_the_runs_own_points(exhausted, form, tmp_path):
    (result, calls, journal), path = exhausted, tmp_path / "table.csv"
    style = {"sep": ";", "decimal": ","} if form == "semicolons" else {}
    result.evaluated().to_csv(path, **style)
    start = {"result": result, "journal": journal, "designs": (calls, list(map(values, calls)))}
    start = pd.read_csv(path) if form == "pandas" else start.get(form, path)
    known = starting_points(problem := counting()[0], start, 8)[1]
    assert same_designs(problem.designs(known.X), ALL)
    assert distinct([*known.X, *result.X[0]]) == len(ALL)


@pytest.mark.filterwarnings("ignore:.*ran out")
def test_a_journal_resumes_and_notices_another_condition(exhausted, tmp_path):
    (path := tmp_path / "journal").write_text(
        "".join(exhausted[2].read_text().splitlines(True)[:21])
    )
    problem, calls = counting()
    resumed = jm.minimize(problem, PLANNER, evaluations=200, unique=True, journal=path)
    assert designs_in(resumed.evaluated()) == exhausted[1]
    assert calls[-(len(ALL) - 20) :] == exhausted[1][20:]
    for name, other in [
        ("tow", jm.Integer(1, 3)),
        ("tow", jm.Integer(1, 3, when={"weave": "plain"})),
        ("tow", jm.Integer(1, 3, when={"stock": "fibre"})),
        ("gauge", jm.Real(0.1, 0.3, step=0.1, when={"stock": "steel"})),
        ("angle", jm.Real(0, 90, step=45, when={"stock": ["fibre", "laminate"], "weave": "plain"})),
    ]:
        with pytest.raises(jm.StoreError, match=r"variables\[\d\]"):
            jm.minimize(counting(VARIABLES | {name: other})[0], PLANNER, journal=path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*ran out")
def test_the_last_designs_are_found_by_listing_them(monkeypatch):
    monkeypatch.setattr("jaxmoea.execution.evaluation._uniqueness._STEPS", 0)
    monkeypatch.setattr("jaxmoea.execution.evaluation._uniqueness._JUMPS", 0)
    problem, calls = counting()
    jm.minimize(problem, PLANNER, evaluations=200, unique=True)
    assert same_designs(calls, ALL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*ran out")
@pytest.mark.parametrize("kind", ["python", "batched", "jax"])
@pytest.mark.first_case_only
def test_a_repair_may_switch_variables_off(kind):
    # The repairs leave the weave and the tow of a fibre panel in the design.
    if kind == "jax":
        repair = lambda d: d | {"stock": jnp.where(d["stock"] == 1, 2, d["stock"])}
        problem = jm.Problem(values_in_jax, variables=VARIABLES, repair=repair)
    else:
        swap = np.vectorize(lambda stock: stock.replace("fibre", "laminate"))
        problem = jm.Problem.from_numpy(
            lambda d: np.stack([d["gauge"], -d["gauge"]], axis=-1),
            variables=VARIABLES,
            n_obj=2,
            repair=lambda d: d | {"stock": swap(d["stock"])[()]},
            batched=kind == "batched",
        )
    result = jm.minimize(problem, PLANNER, evaluations=200, unique=True)
    assert same_designs(designs_in(result.evaluated()), (d for d in ALL if d["stock"] != "fibre"))


@pytest.mark.slow
@pytest.mark.parametrize("name", algorithm_cases(SEARCHERS))
def test_every_algorithm_keeps_one_vector_for_each_design(name):
    problem = jm.Problem(values_in_jax, variables=VARIABLES)
    algorithm, history = jm.algorithms.get(name, pop_size=20), jm.History(every=1, X=True)
    result = jm.minimize(problem, algorithm, evaluations=600, seeds=3, history=history)
    assert_one_vector_each(problem, result.history["X"][result.history["mask"]])
    volume = lambda F: moocore.hypervolume(F, ref=[1, 7])
    found = np.median([volume(result.front(run)[1]) for run in range(3)])
    assert found > 0.9 * volume(list(map(values, ALL)))


@pytest.mark.slow
def test_a_saved_state_keeps_its_conditions(tmp_path):
    problem, path, asked = outside(VARIABLES), tmp_path / "state.npz", []
    state = PLANNER.init(problem, jax.random.key(0))
    for _ in range(6):
        X, state = PLANNER.ask(state)
        asked.append(X)
        jm.save_state(path, PLANNER, PLANNER.tell(state, list(map(values, problem.designs(X)))))
        state = jm.load_state(path, PLANNER)
    assert_one_vector_each(problem, asked)


@pytest.mark.slow
def test_a_stored_study_and_its_files_show_the_same_designs(tmp_path):
    (problem, calls), key = counting(), ("panel", "nsga2")
    study = {"problems": [problem], "algorithms": [PLANNER], "evaluations": 40}
    first = jm.run_study(study, tmp_path / "study")[key]
    loaded = jm.load(tmp_path / "study")
    assert_same_runs(first, loaded[key])
    assert designs_in(loaded[key].evaluated()) == calls
    assert all(design in calls for design in loaded[key].designs())
    tables = {write_evaluations_table: calls, write_fronts_table: loaded[key].designs()}
    for write, designs in tables.items():
        write(loaded, key, path := tmp_path / "table.csv")
        assert ",," in path.read_text() and "nan" not in path.read_text()
        assert designs_in(pd.read_csv(path)) == designs
    np.testing.assert_allclose(jm.read_front(path, columns=NAMES), first.front()[1], rtol=1e-6)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:No candidate beat")
def test_configure_leaves_out_an_inactive_option(cli, tmp_path):
    (file := tmp_path / "search.toml").write_text(
        'algorithm = { name = "nsga2", pop_size = 12 }\nproblems = ["zdt1"]\n'
        "evaluations = 120\nruns = 200\n[options]\n"
        'crossover = { choice = ["sbx", "de"] }\n'
        '"mutation.eta" = { real = [5, 25], step = 10, when = { crossover = "sbx" } }\n'
        '"mutation.rate" = { real = [0.1, 0.3], step = 0.1 }\n'
    )
    status, _, errors = cli("configure", file, "--out", tmp_path / "out")
    assert status == 0, errors
    table = pd.read_csv(tmp_path / "out" / "candidates.csv")
    table = table[table["mutation.rate"] > 0]
    sbx = table["crossover"] == "sbx"
    assert set(table["mutation.rate"]) == {0.1, 0.2, 0.3} and 3 < len(table) <= 12
    assert set(table["mutation.eta"][sbx]) == {5, 15, 25}
    assert 0 < table["mutation.eta"][~sbx].isna().sum() == (~sbx).sum() <= 3
