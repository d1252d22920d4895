"""Ask and tell by trial."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.costly.model import PLANNER, assert_true_values, counting, designs_in, values, variables
from tests.costly.test_asynchronous import WITNESS
from tests.costly.test_processes import line, problem_of
from tests.helpers import BOX, ROOT, SMALL, algorithm_cases, assert_same_runs

PLAIN = jm.Problem.external(*BOX, 2)
NAMED = jm.Problem.external(variables=variables(), objective_names=["mass", "sag"])
SEARCHERS = [name for name in jm.algorithms.names() if name not in ("hv-ascent", "haea")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal"


def shuffled(opened, function, rng, at_once=5):
    """Takes an experiment to its end. `opened` gives it anew for each ask and each tell."""
    pending = []
    while True:
        while len(pending) < at_once and (trial := opened().ask()):
            pending.append(trial)
        if not pending:
            return opened().result()
        trial = pending.pop(rng.integers(len(pending)))
        opened().tell(trial.number, function(trial.design))


def test_trials_that_are_told_in_turn_give_the_run_of_minimize():
    experiment = jm.Experiment(NAMED, PLANNER, evaluations=30, seed=3, unique=True)
    while trial := experiment.ask():
        experiment.tell(trial, dict(zip(["mass", "sag"], values(trial.design), strict=True)))
    wanted = jm.minimize(counting()[0], PLANNER, evaluations=30, seeds=[3], unique=True)
    assert_same_runs(result := experiment.result(), wanted)
    pd.testing.assert_frame_equal(result.evaluated(), wanted.evaluated())
    assert result.designs() == wanted.designs() and not result.unfinished


def test_any_process_makes_the_same_run_of_a_journal(path):
    def opened():
        return jm.Experiment(PLAIN, WITNESS, evaluations=14, journal=path)

    alone = jm.Experiment(PLAIN, WITNESS, evaluations=14)
    wanted = shuffled(lambda: alone, line, np.random.default_rng(1))
    in_turn = itertools.cycle([opened(), opened(), opened()])
    shuffled(in_turn.__next__, line, np.random.default_rng(1))
    result = opened().result()
    assert_same_runs(result, wanted)
    pd.testing.assert_frame_equal(result.evaluated(), wanted.evaluated())
    assert result.diagnostics["told"] == 14 and result.diagnostics["astray"] == 0
    assert set(result.evaluated()["x2"][4:] * 16) == {4}


@pytest.mark.slow
@pytest.mark.parametrize("name", algorithm_cases(SEARCHERS))
def test_every_algorithm_improves_on_trials_in_any_order(name, rng):
    budget = 40 if name == "gp-hv" else 300
    experiment = jm.Experiment(PLAIN, name, pop_size=12, evaluations=budget)
    result = shuffled(lambda: experiment, line, rng, 3 if name == "gp-hv" else 15)
    assert len(result.evaluated()) == result.evaluations == budget
    assert np.median(result.front()[0][:, 1]) < 0.15


def test_pending_failed_and_told_trials_are_kept_apart(path):
    problem = jm.Problem.external(*BOX, objective_names=["a", "b"], constrained=True)
    experiment = jm.Experiment(problem, SMALL, evaluations=12, journal=path)
    trials = list(iter(experiment.ask, None))
    assert [trial.number for trial in trials] == list(range(12)) and jm.read_journal(path).empty
    other = jm.Experiment(problem, SMALL, journal=path)
    other.tell(7, {"b": 2, "a": 1, "who": "Ann"}, [-1, -2])
    other.tell(2, error=OSError("spilt"))
    earlier = experiment.result()
    other.tell(4, np.nan)
    assert other.ask() is None and len(earlier.evaluated()) == 2 and earlier.unfinished
    pending = {trial.number: trial.design.tolist() for trial in experiment.pending()}
    assert pending == {t.number: t.design.tolist() for t in trials if t.number not in (2, 4, 7)}
    table = jm.read_journal(path).drop(columns="seed")
    pd.testing.assert_frame_equal(experiment.result().evaluated(), table, check_dtype=False)
    assert table["failed"].to_dict() == {2: True, 4: True, 7: False}
    assert table["error"].dropna().to_dict() == {2: "OSError: spilt"} and table["who"][7] == "Ann"
    assert experiment.result().front()[1].tolist() == [[1, 2]]
    assert jm.Experiment(problem, SMALL, evaluations=13, journal=path).ask().number == 12


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ((0, [1, 2]), "told already"),
        ((5, [1, 2]), "has not been asked"),
        ((1, [1, 2, 3]), "has 2 objectives, but 3"),
        ((1, [1, None]), "list of numbers"),
        ((1, "1, 2"), "list of numbers"),
        ((1, {"f1": 1}), "dictionary"),
        ((1, [1, 2], [0]), "has no constraints"),
        ((1,), "either its values"),
    ],
)
def test_a_mistaken_tell_changes_nothing(path, given, cause):
    experiment = jm.Experiment(PLAIN, SMALL, evaluations=12, journal=path)
    experiment.tell(experiment.ask(), [0, 1])
    experiment.ask()
    before = path.read_bytes()
    with pytest.raises((TypeError, ValueError), match=cause):
        experiment.tell(*given)
    assert path.read_bytes() == before and len(experiment.pending()) == 1


def test_another_experiment_is_refused(path):
    with pytest.raises(TypeError, match="needs evaluations"):
        jm.Experiment(PLAIN, SMALL, journal=path)
    with pytest.raises(TypeError, match="gradient"):
        jm.Experiment(jm.problems.get("zdt1"), "hv-ascent", evaluations=900)
    replaced = jm.Experiment(PLAIN, PLANNER, evaluations=12, journal=path)
    (experiment := jm.Experiment(PLAIN, SMALL, evaluations=12, journal=path)).ask()
    with pytest.raises(jm.StoreError, match="replaced"):
        replaced.pending()
    with pytest.raises(jm.StoreError, match=r"another call.*pop_size"):
        jm.Experiment(PLAIN, PLANNER, journal=path)
    with pytest.raises(ValueError, match="no trial has been told"):
        experiment.result()


def test_a_line_that_a_kill_has_torn_is_dropped(path):
    experiment = jm.Experiment(PLAIN, SMALL, evaluations=12, journal=path)
    experiment.tell(experiment.ask(), [0, 1])
    path.write_bytes(path.read_bytes()[:-9])
    again = jm.Experiment(PLAIN, SMALL, journal=path)
    again.tell(again.pending()[0], [2, 3])
    assert jm.read_journal(path)["f1"].tolist() == [2]


def test_minimize_and_an_experiment_go_on_from_each_other(path):
    shutil.copy(Path(__file__).with_name("journal-format-1.jsonl"), path)
    problem, calls = counting()
    experiment = jm.Experiment(problem, PLANNER, evaluations=20, seed=1, journal=path)
    first, second = experiment.ask(), experiment.ask()
    experiment.tell(second, values(second.design))
    assert first.number == 12 and len(experiment.result().evaluated()) == 13 and not calls
    result = jm.minimize(problem, PLANNER, evaluations=20, seeds=[1], journal=path)
    assert len(calls) == 7 and calls[0] == tuple(first.design.values()) and not experiment.pending()
    pd.testing.assert_frame_equal(result.evaluated(), experiment.result().evaluated())


def test_the_stored_sample_opens_and_goes_on(path, rng):
    shutil.copy(Path(__file__).with_name("journal-format-2.jsonl"), path)
    assert json.loads(path.read_text().splitlines()[0])["format"] == 2
    assert jm.read_journal(path)["error"].dropna().to_dict() == {3: "The plank split."}
    experiment = jm.Experiment(NAMED, PLANNER, journal=path)
    pending = experiment.pending()
    assert [trial.number for trial in pending] == [1, 10]
    for trial in pending:
        experiment.tell(trial, values(trial.design))
    table = shuffled(lambda: experiment, values, rng).evaluated()
    assert len(table) == 20 and designs_in(table)[10] == tuple(pending[1].design.values())
    assert_true_values(table.drop(3))


def test_threads_share_an_experiment_or_its_journal(path):
    def work(experiment):
        while trial := experiment.ask():
            experiment.tell(trial, line(trial.design))

    one, other = (
        jm.Experiment(problem_of(line), SMALL, evaluations=40, journal=path) for _ in "ab"
    )
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, [one, one, other, other]))
    assert len(path.read_text().splitlines()) == 81
    assert_same_runs(one.result(), other.result())


SCRIPT = """
import os, time, jaxmoea as jm
problem = jm.Problem.external([0, 0], [1, 1], 2)
experiment = jm.Experiment(problem, jm.NSGA2(12), evaluations=60, journal="journal")
first = experiment.ask()
while len(open("journal").readlines()) < 3:
    time.sleep(0.01)
for trial in [first, *iter(experiment.ask, None)]:
    experiment.tell(trial, trial.design)
    print(trial.number)
"""


@pytest.mark.slow
def test_processes_are_never_handed_the_same_trial(path):
    given = {"cwd": path.parent, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    command = [sys.executable, "-c", SCRIPT]
    scripts = [subprocess.Popen(command, stdout=subprocess.PIPE, **given) for _ in "ab"]
    numbers = [list(map(int, script.communicate(timeout=300)[0].split())) for script in scripts]
    assert all(numbers) and sorted(numbers[0] + numbers[1]) == list(range(60))
    table = jm.read_journal(path)
    np.testing.assert_array_equal(table[["x1", "x2"]], table[["f1", "f2"]])


def test_another_budget_leaves_a_journals_algorithm_as_it_is(path):
    first, _ = (jm.Experiment(PLAIN, evaluations=count, journal=path) for count in (30, 40))
    assert first.pending() == []
    assert "evaluations=30" in repr(jm.Experiment(PLAIN, journal=path))
