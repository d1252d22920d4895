"""Every option of a run has the same effect, however the run is asked for."""

import inspect
import json
import runpy
import sys

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.cli._commands import run as run_command
from jaxmoea.execution.runs._options import RUN_OPTIONS
from tests.helpers import assert_same_runs

pytestmark = pytest.mark.filterwarnings("ignore:.*reference point")

MODEL = """
import jax.numpy as jnp
import jaxmoea as jm

def line(x):
    return jnp.stack([x[0], 1 - x[0] + x[1]])

problem = jm.Problem(line, [0, 0], [1, 1])

def enough(run):
    return run.evaluations >= 48 + 12 * run.seed
"""
# For the options that say how a model is called.
PYTHON_MODEL = """
import os
import jaxmoea as jm

HOME, calls = os.getpid(), []

class Diverged(Exception):
    pass

def line(x):
    calls.append(x.tolist())
    if os.getpid() == HOME and x[0] > 0.9:
        raise Diverged("again" if calls[-2:-1] == calls[-1:] else "once")
    return (x[0], 1 - x[0] + x[1]), {"elsewhere": os.getpid() != HOME}

problem = jm.Problem.from_numpy(line, [0, 0], [1, 1], 2)
"""
BUDGET, SEEDS, SIZE = 600, 2, 12
START = pd.DataFrame({"x1": [0.0, 0.25, 1.0], "x2": 0.0})
EVALUATED = START.assign(f1=START["x1"], f2=1 - START["x1"])


def true_values(table):
    np.testing.assert_allclose(table["f2"], 1 - table["x1"] + table["x2"], atol=1e-6)
    return table


def started(result, step):
    for first in result.history["F"][:, 0].tolist():
        assert all(point in first for point in EVALUATED[["f1", "f2"]].to_numpy().tolist())


def started_with_values(result, step):
    started(result, step)
    first_generation = result.evaluated(1).loc[: SIZE - len(START) - 1]
    assert (result.evaluations == BUDGET).all() and (first_generation["x2"] > 0).all()


def out_of_time(result, step):
    assert (result.evaluations == SIZE).all()


def stalled(result, step):
    assert (result.evaluations == 2 * 5 * SIZE).all()


def never_repeated(result, step):
    assert not result.evaluated(1).duplicated(["x1", "x2"]).any()


def recorded(result, step):
    table = true_values(result.evaluated(1))
    assert len(table) == SIZE + (BUDGET - SIZE) // step * SIZE
    assert table.duplicated(["x1", "x2"]).any(), "or `unique` would have had nothing to do"


def called_off(result, step):
    assert result.evaluations.tolist() == [48, 60]


def without_points(result, step):
    assert result.X.shape == (SEEDS, SIZE, 0) and not result.diagnostics and result.mask.any()


def archived(result, step):
    table = true_values(result.to_frame(all=True))
    assert table["seed"].value_counts().min() > SIZE


def in_processes(result, step):
    assert true_values(result.evaluated(1))["elsewhere"].all()


def failed_twice(result, step):
    assert set(result.evaluated(1)["error"].dropna()) == {"Diverged: again"}


# Each option as text, and what it does to runs in which a step costs so many evaluations.
OPTIONS = {
    "start": ({"start": "start.csv", "history": 1}, started),
    "evaluated start": ({"start": "evaluated.csv", "history": 1}, started_with_values),
    "seconds": ({"seconds": 1e-6}, out_of_time),
    "stall": ({"stall": 5, "stall_tolerance": 10.0}, stalled),
    "unique": ({"unique": True}, never_repeated),
    "record": ({"record": True}, recorded),
    "journal": ({"journal": "journal.jsonl"}, recorded),
    "callback": ({"callback": "model.py:enough"}, called_off),
    "keep": ({"keep": "fronts"}, without_points),
    "archive": ({"archive": True}, archived),
}
CALLING = {
    "catch": ({"catch": "Exception", "retries": 1}, failed_twice),
    "workers": ({"workers": 2}, in_processes),
    "timeout": ({"timeout": 600}, in_processes),
}


def as_objects(options):
    """What a program gives in place of the text."""
    tables = {"start.csv": START.to_numpy(), "evaluated.csv": EVALUATED}
    objects = tables | {"model.py:enough": runpy.run_path("model.py").get("enough")}
    return {name: objects.get(value, value) for name, value in options.items()}


def placed(place, problem, algorithm, options):
    entries = {"problems": {"name": problem}, "algorithms": {"name": algorithm}}
    call = entries | {"evaluations": BUDGET, "seeds": SEEDS, "pop_size": SIZE}
    return call | options if place == "top" else call | {place: entries[place] | options}


def by_sweep(place, algorithm, options, cli):
    problem = runpy.run_path("model.py")["problem"]
    return jm.sweep(**placed(place, problem, algorithm, as_objects(options)))


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def by_study(place, algorithm, options, cli):
    study = placed(place, "model.py:problem", algorithm, options)
    with open("study.toml", "w") as file:
        file.writelines(f"{key} = {as_toml(value)}\n" for key, value in study.items())
    jm.run_study("study.toml", "results")
    return jm.load("results")


def by_command(place, algorithm, options, cli):
    given = {"problem": "model.py:problem", "algorithm": algorithm, "pop_size": SIZE}
    given |= {"evaluations": BUDGET, "seeds": SEEDS, **options}
    flags = [f"--{k.replace('_', '-')}" + f"={v}" * (v is not True) for k, v in given.items()]
    status, _, errors = cli("run", *flags)
    assert status == 0, errors
    return jm.load("results")


PLACES = ("top", "problems", "algorithms")
WAYS = [*((way, place) for way in (by_sweep, by_study) for place in PLACES), (by_command, "top")]


@pytest.fixture
def new_folder(tmp_path_factory, monkeypatch):
    def enter(model=MODEL):
        monkeypatch.chdir(folder := tmp_path_factory.mktemp("way"))
        sys.modules.pop("model", None)
        (folder / "model.py").write_text(model)
        START.to_csv("start.csv", index=False)
        EVALUATED.to_csv("evaluated.csv")

    monkeypatch.setattr(sys, "path", list(sys.path))
    yield enter
    sys.modules.pop("model", None)


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize(
    ("algorithm", "step"),
    [("nsga2", SIZE), pytest.param("hv-ascent", 3 * SIZE, marks=pytest.mark.exhaustive)],
)
def test_an_option_gives_the_same_runs_in_every_way(option, algorithm, step, new_folder, cli):
    options, has_its_effect = OPTIONS[option]
    new_folder()
    problem, shared = runpy.run_path("model.py")["problem"], {"seeds": SEEDS, "pop_size": SIZE}
    wanted = jm.minimize(problem, algorithm, evaluations=BUDGET, **shared, **as_objects(options))
    has_its_effect(wanted, step)
    for way, place in WAYS:
        new_folder()
        result = way(place, algorithm, options, cli)["line", algorithm]
        assert_same_runs(result, wanted)
        if option in ("evaluated start", "unique", "record", "journal"):
            pd.testing.assert_frame_equal(result.evaluated(1), wanted.evaluated(1))
        if option == "archive":
            pd.testing.assert_frame_equal(result.to_frame(all=True), wanted.to_frame(all=True))
        if option == "archive" and way is by_command:
            table = wanted.to_frame(all=True)
            written = pd.read_csv("results/archive.csv").astype(table.dtypes)
            pd.testing.assert_frame_equal(written, table, check_like=True)
        if option == "journal":
            written = jm.read_journal("journal.jsonl").query("seed == 1").drop(columns="seed")
            pd.testing.assert_frame_equal(written, wanted.evaluated(1))


@pytest.mark.first_case_only
@pytest.mark.filterwarnings("ignore:.*(NaN or infinite|count as NaN)")
@pytest.mark.parametrize("option", CALLING)
def test_a_python_model_is_called_alike_in_every_way(option, new_folder, cli):
    options, has_its_effect = CALLING[option]
    new_folder(PYTHON_MODEL)
    problem, shared = runpy.run_path("model.py")["problem"], {"seeds": SEEDS, "pop_size": SIZE}
    wanted = jm.minimize(problem, "nsga2", evaluations=BUDGET, **shared, **options)
    has_its_effect(wanted, SIZE)
    for way, place in WAYS:
        new_folder(PYTHON_MODEL)
        named = {"catch": "model.py:Diverged"} if option == "catch" and way is not by_sweep else {}
        result = way(place, "nsga2", options | named, cli)["line", "nsga2"]
        assert_same_runs(result, wanted)
        pd.testing.assert_frame_equal(result.evaluated(1), wanted.evaluated(1))


@pytest.mark.parametrize("caller", [jm.minimize, jm.sweep, run_command])
def test_no_way_lacks_an_option(caller):
    assert set(RUN_OPTIONS) <= set(inspect.signature(caller).parameters)


def test_the_matrix_lacks_no_option():
    elsewhere = {"evaluations", "generations", "pop_size"}
    rows = (OPTIONS | CALLING).values()
    assert {name for given, _ in rows for name in given} == {*RUN_OPTIONS} - elsewhere
