"""Errors as failed trials, and seeds for noisy models, without any worker process."""

import collections
import contextlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.costly.test_processes import Locked, line, problem_of
from tests.helpers import KEY, SMALL, assert_same_runs

pytestmark = pytest.mark.filterwarnings("ignore:.*(NaN or infinite|count as NaN)")


def flaky(tries_needed, error=OSError):
    """A model that fails at first on the right half of the box, and its calls for each point."""
    calls = collections.Counter()

    def model(x):
        calls[tuple(x)] += 1
        if x[0] > 0.5 and calls[tuple(x)] < tries_needed:
            raise error(f"try {calls[tuple(x)]}")
        return line(x)

    return model, calls


@pytest.mark.parametrize("pool", [contextlib.nullcontext, ThreadPoolExecutor])
@pytest.mark.parametrize("tries_needed", [3, 4])
def test_a_named_error_is_tried_again_and_then_fails_its_trial(pool, tries_needed):
    model, calls = flaky(tries_needed)
    with pool() as executor:
        problem = problem_of(model, executor=executor)
        result = jm.minimize(problem, SMALL, generations=1, retries=2, catch=[KeyError, OSError])
    table = result.evaluated()
    assert {x[0] > 0.5: count for x, count in calls.items()} == {True: 3, False: 1}
    assert table["failed"].equals((table["x1"] > 0.5) & (tries_needed == 4))
    assert ("error" in table) == (tries_needed == 4)
    assert all(row["error"] == "OSError: try 3" for _, row in table[table["failed"]].iterrows())


@pytest.mark.parametrize(("catch", "text"), [(KeyError, "try 1"), ((), "try 3")])
def test_another_error_ends_the_call_and_is_tried_again_only_without_catch(catch, text):
    with pytest.raises(OSError, match=text):
        jm.minimize(problem_of(flaky(9)[0]), SMALL, generations=1, retries=2, catch=catch)


def test_a_mistake_in_what_a_model_returns_is_not_caught():
    with pytest.raises(TypeError, match="returned None") as caught:
        jm.minimize(problem_of(lambda x: None), SMALL, catch=Exception)
    assert not hasattr(caught.value, "result")


def test_an_error_fails_the_whole_call_of_a_batched_model():
    def model(X):
        return X * (1 // next(divisors))

    divisors = iter([1, 0, 1])
    problem = problem_of(model, batched=True)
    table = jm.minimize(problem, SMALL, generations=3, catch=ArithmeticError).evaluated()
    assert table["error"].dropna().index.tolist() == list(range(12, 24))


@pytest.mark.parametrize(("budget", "made"), [(600, 16), (12, 12)])
def test_a_model_that_always_fails_ends_the_call_with_its_first_error(budget, made, tmp_path):
    def model(x):
        if (tmp_path / "mended").exists():
            return line(x)
        raise Locked(len(jm.read_journal(path)), "no licence")

    def call(evaluations):
        given = {"evaluations": evaluations, "seeds": 2, "journal": path}
        return jm.minimize(problem_of(model), SMALL, catch=Locked, **given)

    path = tmp_path / "journal"
    with pytest.raises(Locked, match="code 0") as caught:
        call(budget)
    assert f"The first {made} evaluations all failed" in "".join(caught.value.__notes__)
    assert len(caught.value.result.evaluated()) == len(jm.read_journal(path)) == made
    (tmp_path / "mended").touch()
    assert call(24).failures.tolist() == [made, 0]


def test_a_run_that_has_any_values_is_not_ended_by_failures():
    def model(x):
        raise OSError

    start = np.array([[0.5, 0.5]]), [[0.5, 1]]
    result = jm.minimize(problem_of(model), SMALL, evaluations=40, start=start, catch=OSError)
    assert result.failures == 40 and set(result.evaluated()["error"]) == {"OSError"}


def test_a_study_keeps_the_errors_through_a_checkpoint_and_under_other_options(tmp_path):
    def model(x):
        calls.append(x)
        if len(calls) == 30:
            raise KeyboardInterrupt
        if x[0] > 0.7:
            raise OSError(f"at {x[0]}")
        return line(x)

    calls = []
    study = {"problems": problem_of(model), "algorithms": SMALL, "generations": 4}
    with pytest.raises(KeyboardInterrupt):
        jm.run_study(study | {"catch": "OSError"}, tmp_path)
    jm.run_study(study | {"catch": Exception, "retries": False}, tmp_path)
    table = jm.load(tmp_path)["model", "nsga2"].evaluated()
    wanted = {number: f"OSError: at {x}" for number, x in table["x1"].items() if x > 0.7}
    assert table["error"].dropna().to_dict() == wanted and min(wanted) < 12 and len(calls) == 49


def unpicklable(x):
    if x[0] > 0.5:
        raise Locked(7, "no licence")
    return line(x)


@pytest.mark.exhaustive
def test_a_pool_of_processes_reports_an_error_that_cannot_be_pickled():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        problem = problem_of(unpicklable, executor=pool)
        table = jm.minimize(problem, SMALL, generations=1, catch=Locked).evaluated()
    assert set(table["error"].dropna()) == {"Locked: code 7: no licence"}


def noisy(x, seed):
    return np.add(line(x), np.random.RandomState(seed).normal(0, 0.1, 2)), {"seed": seed}


@pytest.mark.slow
def test_a_noisy_model_gets_a_seed_for_each_evaluation(tmp_path):
    def call(**options):
        problem = problem_of(noisy, stochastic=True, remeasure=0.5)
        return jm.minimize(problem, SMALL, evaluations=240, seeds=2, **options)

    result = call(journal=(path := tmp_path / "journal"))
    assert len({seed for run in (0, 1) for seed in result.evaluated(run)["seed"]}) == 480
    assert (result.diagnostics["measurements"] == 10).all()
    assert abs(result.F[0] - list(map(line, result.X[0]))).mean() < 0.05
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:100]))
    assert_same_runs(result, call(journal=path, workers=2))


@pytest.mark.slow
def test_a_retry_gets_the_same_seed_and_an_error_names_it():
    def model(x, seed):
        seeds.append(seed)
        raise OSError

    seeds = []
    with pytest.raises(OSError) as caught:
        jm.minimize(problem_of(model, stochastic=True, remeasure=0.5), SMALL, retries=1)
    assert seeds == seeds[:1] * 2 and f"with the seed {seeds[0]}" in caught.value.__notes__[0]


@pytest.mark.parametrize("batched", [False, True])
def test_a_noisy_models_functions_share_a_seed_that_follows_from_the_key(batched):
    def last_digits(x, seed):
        return np.stack([seed % 1000] * 2, axis=-1)

    problem = problem_of(last_digits, constraints=last_digits, stochastic=True, batched=batched)
    F = problem.evaluate(X := np.zeros((3, 2)), KEY)
    assert len(np.unique(F)) == 3 and (problem.evaluate(X, jax.random.key(1)) != F).all()
    np.testing.assert_array_equal(F, problem.constraints(X, KEY))
    np.testing.assert_array_equal(F, jax.jit(problem.evaluate)(X, KEY))
