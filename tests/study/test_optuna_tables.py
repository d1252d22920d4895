"""The tables that Optuna itself writes give the front that it finds."""

import json

import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm

optuna = pytest.importorskip("optuna")
pytestmark = pytest.mark.filterwarnings("ignore:.*(experimental|constraints_func)")


def objective(trial):
    x = trial.suggest_float("x", 0, 1)
    trial.suggest_categorical("kind", ["a b", None, 3])
    trial.set_user_attr("log", "two\n\n# lines" if trial.number == 3 else [1, 2])
    if trial.number % 2:
        trial.suggest_int("seed", 0, 3)
    if trial.number == 2:
        raise optuna.TrialPruned
    return (np.nan, 1) if trial.number in (0, 5) else (x, 1 - x**2)


def studied(seed, names=None):
    limit = lambda trial: [np.float64(trial.params["x"] - 0.7), -1]
    sampler = optuna.samplers.NSGAIISampler(seed=seed, constraints_func=limit)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    if names:
        study.set_metric_names(names)
    study.optimize(objective, 14)
    study.ask()
    return study


def best(study):
    return [trial.values for trial in study.best_trials]


@pytest.mark.parametrize("names", [None, ["mass", "cost"]])
def test_the_complete_and_feasible_trials_are_read(tmp_path, names):
    study, path = studied(0, names), tmp_path / "trials.csv"
    forms = {}, {"index": False}, {"sep": ";", "decimal": ","}
    texts = [study.trials_dataframe().to_csv(**form) for form in forms]
    for text in [*texts, study.trials_dataframe(multi_index=True).to_csv()]:
        path.write_text(text)
        with pytest.warns(RuntimeWarning) as caught:
            found = jm.read_front(path, columns=names)
        assert found.tolist() == best(study)
        said = " ".join(str(each.message) for each in caught)
        assert "4 failed, pruned or unfinished" in said and "infeasible" in said


def test_joined_studies_are_sets_and_metrics_match_a_front(cli, tmp_path):
    studies = [studied(seed, ["mass", "cost"]) for seed in (0, 1)]
    pd.concat([study.trials_dataframe() for study in studies]).to_csv(tmp_path / "trials.csv")
    (tmp_path / "best.csv").write_text("cost,mass\n0.75,0.25\n")
    options = "--front", tmp_path / "best.csv", "--per-set", "--json"
    scores = json.loads(cli("score", tmp_path / "trials.csv", *options)[1])
    expected = [moocore.igd(best(study), [[0.25, 0.75]]) for study in studies]
    assert [each["igd"] for each in scores] == pytest.approx(expected)


def test_a_pruned_value_and_a_named_constraint_count(tmp_path):
    (path := tmp_path / "trials.csv").write_text(
        "number,values_1,values_0,system_attrs_constraints:stress,state\n"
        "0,1,2,-1,COMPLETE\n1,0,0,-1,PRUNED\n2,0,1,0.5,COMPLETE\n"
    )
    with pytest.warns(RuntimeWarning, match="left out 1"):
        assert jm.read_front(path).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,1.5,2.5", "line 2 has 3 cells"),
        ("0,1.5,2.5,COMPL", "'COMPL' is not a state"),
        ("0,1.5,x,COMPLETE", "'x' is not a number"),
    ],
)
def test_a_broken_table_is_refused(tmp_path, row, cause):
    (tmp_path / "trials.csv").write_text(f"number,values_0,values_1,state\n{row}\n")
    with pytest.raises(ValueError, match=cause):
        jm.read_front(tmp_path / "trials.csv")
