"""gp-hv on Python models, and as their default. The runs in CI share one compiled program."""

import json

import jax
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine import _hand_over
from jaxmoea.engine._plan import plan
from jaxmoea.execution.runs._options import RunOptions

BUDGET, CUBE = 40, ([0] * 3, [1] * 3)


def curve(x):
    """The front is the line from (0, 1) to (1, 0), where x[1:] is (0.3, 0.6)."""
    away = (x[1] - 0.3) ** 2 + (x[2] - 0.6) ** 2
    return np.array([x[0] + away, 1 - x[0] + away])


def problem_of(model=curve, limits=lambda x: [-1.0], **more):
    return jm.Problem.from_numpy(model, *CUBE, n_obj=2, constraints=limits, **more)


def share(result, run=0):
    """Of the line's hypervolume."""
    return moocore.hypervolume([*map(curve, result.front(run)[0]), [2, 2]], ref=1.1) / 0.71


def algorithm_for(problem=None, entry="default", **options):
    options = RunOptions(evaluations=80).updated(options)
    return plan([problem or problem_of()], [entry], options)[0].algorithm


def test_a_short_run_of_a_python_model_gets_it_at_the_size_of_the_budget():
    sizes = lambda algorithm: (algorithm.name, algorithm.pop_size, algorithm.capacity)
    assert sizes(algorithm_for()) == ("gp-hv", 80, 100)
    assert sizes(algorithm_for(evaluations=300)) == ("gp-hv", 100, 300)
    assert sizes(algorithm_for(pop_size=10)) == ("gp-hv", 10, 100)
    assert sizes(algorithm_for(entry="gp-hv", evaluations=5000)) == ("gp-hv", 100, 400)
    noisy = jm.Problem.from_numpy(lambda x, seed: curve(x), *CUBE, n_obj=2, stochastic=True)
    assert sizes(algorithm_for(noisy)) == ("gp-hv", 20, 100)
    assert algorithm_for(jm.Problem.from_numpy(np.sum, *CUBE, n_obj=1)).name == "gp-hv"


@pytest.mark.parametrize(
    "changes",
    [
        {"evaluations": 301},
        {"history": 1},
        {"entry": "adaptive-hv"},
        {"problem": "zdt1"},
        {"problem": jm.Problem.from_numpy(curve, [0] * 51, [1] * 51, n_obj=2)},
        {"problem": jm.Problem.from_numpy(curve, variables={"a": jm.Permutation(4)}, n_obj=2)},
    ],
)
def test_any_other_run_does_not(changes):
    assert algorithm_for(**changes).name == "adaptive-hv"


MODELS = {
    "smooth": curve,
    "other units": lambda x: 1e12 + 1e14 * curve(x),
    "failures": lambda x: curve(x) if x[1] < 0.5 else np.nan,
    "penalties": lambda x: curve(x) if x[1] < 0.5 else [1e30, 1e30],
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*NaN or infinite")
@pytest.mark.parametrize("name", MODELS)
def test_it_nears_the_front_and_keeps_out_of_where_the_model_fails(name):
    result = jm.minimize(problem_of(MODELS[name]), evaluations=BUDGET, seeds=3)
    # As many random points reach about 0.8, and half of them have x[1] above 0.5.
    assert min(share(result, run) for run in range(3)) > 0.93
    later = [result.evaluated(run)["x2"][10:] for run in range(3)]
    assert np.mean(np.array(later) > 0.5) < 0.25


@pytest.mark.slow
def test_each_constraints_value_leads_it_into_a_small_feasible_region():
    # One random point in 2,500 is feasible.
    limits = lambda x: [1e6 * (x[1] - 0.31), 0.29 - x[1], 1e-6 * (x[2] - 0.61), 0.59 - x[2]]
    result = jm.minimize(problem_of(limits=limits), evaluations=BUDGET, seeds=3)
    assert min(share(result, run) for run in range(3)) > 0.93


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(same value|distinct values|too coarse)")
def test_flat_objectives_repeat_no_point_and_hide_no_other_objective():
    flat = jm.minimize(problem_of(lambda x: [1.0, 2.0]), evaluations=BUDGET)
    assert not flat.evaluated().duplicated().any()
    half = jm.minimize(problem_of(lambda x: [1.0, curve(x).sum()]), evaluations=BUDGET)
    assert half.front()[1][0, 1] < 1.002


@pytest.mark.slow
def test_a_high_price_for_the_best_of_another_objective_is_no_penalty():
    priced = lambda x: curve(x) + (x[0] > 0.5) * np.array([1e4, -1])
    result = jm.minimize(problem_of(priced), evaluations=BUDGET, seeds=3)
    # It goes on trying there, as it does not where the model fails.
    assert min((result.evaluated(run)["x1"][10:] > 0.5).mean() for run in range(3)) > 0.4


@pytest.mark.slow
def test_pending_trials_spread_along_the_front():
    experiment = jm.Experiment(problem_of(), evaluations=BUDGET)
    for _ in range(20):
        trial = experiment.ask()
        experiment.tell(trial, curve(trial.design), [-1.0])
    pending = np.sort([experiment.ask().design[0] for _ in range(6)])
    assert np.median(np.diff(pending)) > 0.05


@pytest.mark.slow
def test_a_journal_is_resumed_and_extended_by_it(tmp_path):
    calls, path = [], tmp_path / "run.jsonl"
    problem = problem_of(lambda x: calls.append(x) or curve(x))
    first = jm.minimize(problem, evaluations=BUDGET, journal=path).evaluated()
    assert json.loads(path.read_text().splitlines()[0])["settings"]["algorithm"]["type"] == "GPHV"
    longer = jm.minimize(problem, evaluations=BUDGET + 5, journal=path).evaluated()
    assert len(calls) == BUDGET + 5 and longer[:BUDGET].equals(first)
    assert algorithm_for(evaluations=1000, journal=path).name == "gp-hv"


@pytest.mark.exhaustive
def test_what_the_usual_default_began_goes_on_with_it(tmp_path, monkeypatch):
    X = np.random.default_rng(0).random((120, 3))
    options = {"evaluations": BUDGET, "start": (X, [*map(curve, X)], -np.ones((120, 1)))}
    study = {"problems": [problem_of(name="line")], "algorithms": ["default"], **options}
    with monkeypatch.context() as earlier:
        earlier.setattr(_hand_over, "_suits_gp_hv", lambda *_: False)
        jm.minimize(problem_of(), journal=tmp_path / "run.jsonl", **options)
        jm.run_study(study, tmp_path / "study")
    again = jm.minimize(problem_of(), journal=tmp_path / "run.jsonl", **options)
    more = jm.run_study(study | {"seeds": 2}, tmp_path / "study")["line", "adaptive-hv"]
    assert "rates" in again.diagnostics and len(more.diagnostics["rates"]) == 2


@pytest.mark.exhaustive
def test_it_learns_from_every_earlier_evaluation_even_repeated_and_failed_ones():
    X = np.random.default_rng(0).random((150, 3))
    X[100:] = X[:50] * (1 - 1e-7)
    F = np.where(X[:, 1:2] < 0.5, [*map(curve, X)], np.nan)
    problem = problem_of(MODELS["failures"])
    result = jm.minimize(problem, evaluations=10, start=(X, F, -np.ones((150, 1))))
    new = result.evaluated()
    assert (result.evaluations, result.failures, len(new)) == (10, 0, 10)
    # None of them is drawn at random.
    assert (new["f1"] + new["f2"] < 1.02).all()


@pytest.mark.exhaustive
def test_a_noisy_runs_points_are_better_than_the_noise():
    noisy = lambda x, seed: curve(x) + np.random.default_rng(seed).normal(0, 0.03, 2)
    problem = jm.Problem.from_numpy(noisy, *CUBE, n_obj=2, stochastic=True)
    result = jm.minimize(problem, evaluations=80, seeds=3)
    away = [curve(x).sum() / 2 - 0.5 for run in range(3) for x in result.front(run)[0]]
    assert np.median(away) < 0.015


@pytest.mark.exhaustive
def test_choices_integers_and_inactive_variables():
    def model(d):
        away = abs(d["plies"] - 7) / 10 + (abs(d["angle"] - 45) / 90 if "angle" in d else 0.3)
        return d["share"] + away, 1 - d["share"] + away

    variables = {
        "stock": jm.Choice(["steel", "wood", "fibre"]),
        "angle": jm.Real(0, 90, step=5, when={"stock": "fibre"}),
        "plies": jm.Integer(1, 20),
        "share": jm.Real(0, 1),
    }
    problem = jm.Problem.from_numpy(model, variables=variables, n_obj=2)
    result = jm.minimize(problem, evaluations=80, seeds=3)
    table = result.to_frame()
    assert ((table["angle"] == 45) & (table["plies"] == 7)).mean() > 0.7


@pytest.mark.exhaustive
@pytest.mark.parametrize("n_obj", [2, 5])
def test_batches_under_vmap_beat_five_times_as_many_random_points(n_obj):
    problem, keys = jm.problems.DTLZ2(n_var=6, n_obj=n_obj), jax.random.split(jax.random.key(0), 3)
    runs = jax.vmap(lambda key: jm.run(problem, jm.GPHV(60, batch=5), key, evaluations=60))(keys)
    blind = np.asarray(problem.evaluate(np.random.default_rng(0).random((300, 6))))
    volumes = [moocore.hypervolume(F, ref=1.5) for F in np.asarray(runs.F)]
    assert np.median(volumes) > moocore.hypervolume(blind, ref=1.5)
