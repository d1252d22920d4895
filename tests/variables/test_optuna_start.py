"""Real Optuna studies as `start`, and earlier evaluations that lie outside the space."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.engine._start import starting_points
from tests.variables.panels import (
    NAMES,
    PLANNER,
    STOCKS,
    VARIABLES,
    WEAVES,
    counting,
    every_design,
    same_designs,
    values,
)

optuna = pytest.importorskip("optuna")
pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:.*(experimental|constraints_func)"
)
FORMS = [
    "study",
    "table",
    "levels",
    "file",
    "file of levels",
    "semicolons",
    "pandas",
    "pandas levels",
]


def in_form(study, form, folder):
    table, path = study.trials_dataframe(multi_index="levels" in form), folder / "trials.csv"
    table.to_csv(path, **({"sep": ";", "decimal": ","} if form == "semicolons" else {}))
    if form.startswith("pandas"):
        header = [0, 1] if "levels" in form else 0
        return pd.read_csv(path, header=header)
    return {"study": study, "table": table, "levels": table}.get(form, path)


def studied(objective, count=12, directions=("minimize", "minimize"), names=None, sampler=None):
    sampler = sampler or optuna.samplers.RandomSampler(0)
    study = optuna.create_study(directions=directions, sampler=sampler)
    if names:
        study.set_metric_names(names)
    study.optimize(objective, count, catch=ZeroDivisionError)
    return study


def panel(trial):
    if (stock := trial.suggest_categorical("stock", STOCKS)) != "steel":
        trial.suggest_float("angle", 0, 90, step=45)
    if stock == "fibre" and trial.suggest_categorical("weave", WEAVES) == "twill":
        trial.suggest_int("tow", 1, 3)
    trial.suggest_float("gauge", 0.1, 0.3, step=0.1)
    trial.set_user_attr("log", "1,5\n# two lines")
    if trial.number % 10 == 3:
        raise (optuna.TrialPruned, ZeroDivisionError)[trial.number % 20 == 3]
    return values(trial.params)


@pytest.fixture(scope="module")
def panels():
    study = studied(panel, 40)
    study.ask().suggest_categorical("stock", STOCKS)
    return study


def complete(study):
    return study.get_trials(states=[optuna.trial.TrialState.COMPLETE])


def designs_of(trials):
    clean = (trial.params | {"gauge": round(trial.params["gauge"], 1)} for trial in trials)
    return list({str(sorted(design.items())): design for design in clean}.values())


def known(problem, start):
    """The designs that a run takes as evaluated, with their objectives and constraints."""
    trials = starting_points(problem, start, 8)[1]
    return problem.designs(trials.X), trials.F, trials.G


@pytest.mark.parametrize("form", FORMS)
def test_the_complete_trials_are_taken_with_their_values(panels, form, tmp_path):
    designs, F, _ = known(counting()[0], in_form(panels, form, tmp_path))
    assert same_designs(designs, designs_of(complete(panels)))
    np.testing.assert_allclose(F, list(map(values, designs)), rtol=1e-12)


def test_a_run_evaluates_only_what_the_study_lacks(panels):
    problem, calls = counting()
    with pytest.warns(RuntimeWarning, match="ran out"):
        jm.minimize(problem, PLANNER, evaluations=100, start=panels, unique=True)
    assert same_designs(calls + designs_of(complete(panels)), every_design())


NARROWER = VARIABLES | {
    "stock": jm.Choice(["fibre", "laminate"]),
    "angle": jm.Real(0, 45, step=45),
    "gauge": jm.Real(0.1, 0.3, step=0.2),
}


def is_inside(design):
    return design.get("angle", 90) <= 45 and design["gauge"] != 0.2


@pytest.mark.parametrize("form", ["study", "file", "our table", "designs"])
def test_rows_outside_the_space_are_dropped_with_one_warning(panels, form, tmp_path):
    trials = complete(panels)
    designs, F = [trial.params for trial in trials], [trial.values for trial in trials]
    ours = {"our table": pd.DataFrame(designs).join(pd.DataFrame(F, columns=NAMES))}
    start = (ours | {"designs": (designs, F)}).get(form, in_form(panels, form, tmp_path))
    with pytest.warns(RuntimeWarning) as caught:
        found = known(counting(NARROWER)[0], start)[0]
    assert same_designs(found, filter(is_inside, designs_of(trials)))
    (message,) = (str(each.message) for each in caught)
    assert f"Dropped {sum(not is_inside(d) for d in designs)} of the {len(trials)} rows" in message
    for cause in "stock is 'steel', not one of", "angle is 90.0, outside", "gauge is 0.2, not on":
        assert cause in message


def test_a_results_points_are_dropped_and_counted_once():
    problem, calls = counting()
    result = jm.minimize(problem, PLANNER, evaluations=24, unique=True)
    inside = list(filter(is_inside, calls))
    with pytest.warns(RuntimeWarning, match=f"Dropped {24 - len(inside)} of the 24 rows"):
        assert same_designs(known(counting(NARROWER)[0], result)[0], inside)


def test_plain_rows_are_dropped_only_if_they_come_with_values():
    box, X = jm.Problem.external([0, 0], [1, 1], 2), np.array([[0.5, 0.25], [0.5, 2]])
    table = pd.DataFrame(np.hstack([X, X]), columns=["x1", "x2", "f1", "f2"])
    for start in (X, X), table:
        with pytest.warns(RuntimeWarning, match=r"1 of the 2 rows.* is 2: outside \[0, 1\]"):
            assert known(box, start)[1].tolist() == [[0.5, 0.25]]
    for start in X, table[["x1", "x2"]], table[1:]:
        with pytest.raises(ValueError, match=r"is 2: outside \[0, 1\]"):
            known(box, start)


@pytest.mark.parametrize("form", ["study", "file", "semicolons", "pandas"])
def test_options_of_any_type_survive_optunas_tables(form, tmp_path):
    options = {"flag": [True, False], "size": [16, 2], "rate": [0.5, 1e-7], "any": [None, "01", 3]}

    def objective(trial):
        if trial.suggest_categorical("state", ["on", "off"]) == "on":
            for name, own in options.items():
                trial.suggest_categorical(name, own)
        return [trial.suggest_float("duration", 1e-3, 1, log=True)] * 2

    variables = {name: jm.Choice(own, when={"state": "on"}) for name, own in options.items()}
    variables |= {"state": jm.Choice(["on", "off"]), "duration": jm.Real(1e-3, 1, log=True)}
    if form == "pandas":
        options["any"] = [None, "a", 3]
        variables["any"] = jm.Choice(options["any"], when={"state": "on"})
    study, problem = studied(objective, 30), jm.Problem.external(variables=variables, n_obj=2)
    designs = known(problem, in_form(study, form, tmp_path))[0]
    theirs = sorted((trial.params for trial in study.trials), key=lambda each: each["duration"])
    for ours, params in zip(designs, theirs, strict=True):
        assert ours == params | {"duration": pytest.approx(params["duration"], rel=1e-12)}


def line(trial):
    x = trial.suggest_float("x", 0, 1)
    return x, 10 + x


def on_a_line(names=NAMES, variables=None, **more):
    variables = {"x": jm.Real(0, 1), **(variables or {})}
    return jm.Problem.external(variables=variables, objective_names=names, **more)


@pytest.mark.parametrize("form", ["study", "file of levels"])
@pytest.mark.parametrize(
    ("metrics", "names", "offsets"),
    [
        (["sag", "mass"], NAMES, [10, 0]),
        (["z", "a"], NAMES, [0, 10]),
        (["cost", "sag"], ["sag"], [10]),
        (["mass"], ["mass"], [0]),
    ],
)
def test_metrics_are_matched_by_name_or_else_in_order(form, metrics, names, offsets, tmp_path):
    study = studied(lambda t: line(t)[: len(metrics)], 4, ["maximize"] * len(metrics), metrics)
    designs, F, _ = known(on_a_line(names, maximize=True), in_form(study, form, tmp_path))
    np.testing.assert_allclose(F, [np.add(design["x"], offsets) for design in designs])
    assert designs[0]["x"] == max(trial.params["x"] for trial in study.trials)


@pytest.mark.parametrize("form", ["study", "file", "semicolons", "file of levels"])
@pytest.mark.parametrize("by_name", [False, True])
def test_constraints_are_those_that_optuna_stored(form, by_name, tmp_path):
    limits = lambda trial: [np.float64(0.6 - trial.params["x"]), -1]

    def objective(trial):
        objectives = line(trial)
        for name, value in zip("ab", limits(trial), strict=True) if by_name else ():
            trial.set_constraint(name, value)
        return objectives

    sampler = None if by_name else optuna.samplers.NSGAIISampler(seed=0, constraints_func=limits)
    study = studied(objective, sampler=sampler)
    designs, _, G = known(on_a_line(constrained=True), in_form(study, form, tmp_path))
    np.testing.assert_allclose(G[:, :2], [[0.6 - design["x"], -1] for design in designs])
    assert designs[:1] == [trial.params for trial in study.best_trials] and G.max() > 0


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,2,0.5,(3),COMPLETE", r"line 2: '\(3\)' is not a number"),
        ("1,2,half,-3,COMPLETE", "line 2: 'half' is not a number"),
        ("1,2,0.5,-3,DONE", "'DONE' is not a state"),
    ],
)
def test_a_damaged_file_is_refused(row, cause, tmp_path):
    header = "values_0,values_1,params_x,system_attrs_constraints:stress,state"
    (path := tmp_path / "trials.csv").write_text(f"{header}\n{row}\n")
    with pytest.raises(ValueError, match=cause):
        known(on_a_line(constrained=True), path)


@pytest.mark.parametrize("name", ["x{}", "w_{}", "w[{}]"])
@pytest.mark.parametrize("first", [0, 1])
def test_numbered_parameters_fill_an_array(name, first):
    def objective(trial):
        return [trial.suggest_float(name.format(first + n), n, n + 1) for n in range(12)][:2]

    study, low = studied(objective, 1), np.arange(12)
    named = jm.Problem.external(variables={name[0]: jm.Real(low, low + 1)}, n_obj=2)
    (x,), (design,) = known(jm.Problem.external(low, low + 1, 2), study)[0], known(named, study)[0]
    assert x.tolist() == design[name[0]].tolist() == list(study.trials[0].params.values())


def test_a_parameter_that_the_problem_lacks_matters_if_it_varies():
    def objective(trial):
        trial.suggest_int("fixed", 1, 1), trial.suggest_float("dropout", 0, 1)
        return line(trial)

    with pytest.warns(RuntimeWarning, match=r"also vary \['dropout'\]"):
        assert len(known(on_a_line(), studied(objective))[0]) == 12


def test_a_conditional_parameter_may_never_have_been_tried():
    def objective(trial):
        trial.suggest_categorical("kind", ["old"])
        return line(trial)

    more = {"kind": jm.Choice(["old", "new"]), "y": jm.Real(0, 1, when={"kind": "new"})}
    assert len(known(on_a_line(variables=more), studied(objective))[0]) == 12


def test_columns_under_the_problems_names_win_over_optunas():
    table = studied(line).trials_dataframe()
    table = table.assign(x=table["params_x"], mass=-table["values_0"], sag=1.0)
    for start in table, table.drop(columns=["x", "values_0", "values_1"]):
        designs, F, _ = known(on_a_line(), start)
        assert F.tolist() == [[-design["x"], 1] for design in designs]


@pytest.mark.parametrize(
    ("problem", "study", "cause"),
    [
        (on_a_line(), {"count": 0}, "no complete trial"),
        (on_a_line(maximize=[False, True]), {}, "minimizes values_1, but .* maximizes sag"),
        (on_a_line(["a", "b", "c"]), {}, "do not match the problem's"),
        (on_a_line(), {"names": ["sag", "cost"]}, "do not match the problem's"),
        (on_a_line(variables={"y": jm.Real(0, 1)}), {}, r"no parameter 'y'.*\['x'\]"),
        (jm.Problem.external([0, 0], [1, 1], 2), {}, "Give the problem variables"),
        (on_a_line(constrained=True), {}, "trials have none"),
        (on_a_line(variables={"x": jm.Real(2, 3)}), {}, "Every row of start is outside"),
    ],
)
def test_a_study_of_another_problem_is_refused(problem, study, cause):
    with pytest.raises(ValueError, match=cause):
        known(problem, studied(line, **study))
