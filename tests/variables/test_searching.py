"""Runs over named variables, in every way of running."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.core import variable as theirs
from pymoo.core.problem import ElementwiseProblem

import jaxmoea as jm
from experiments.design_spaces import known_fronts
from tests.helpers import algorithm_cases, assert_same_runs

VARIABLES = {
    "rate": jm.Real(1e-4, 1, log=True),
    "layers": jm.Integer(1, 8),
    "width": jm.Choice([16, 2, 64, 8]),
    "route": jm.Permutation(5),
    "mix": jm.Shares(3),
}
SEARCHERS = [name for name in jm.algorithms.names() if name not in ("hv-ascent", "haea")]


def costs(d, xp=np):
    shared = abs(d["route"] - xp.arange(5)).sum() / 4 + abs(xp.log2(d["width"]) - 3)
    shared += abs(xp.log10(d["rate"]) + 2) + abs(d["layers"] - 3) / 2
    return xp.stack([d["mix"][0] + shared, 1 - d["mix"][0] + d["mix"][1] + shared])


def in_jax(**more):
    return jm.Problem(lambda d: costs(d, jnp), variables=VARIABLES, **more)


def assert_valid(problem, X):
    """On the columns themselves, since reading a design would mend them."""
    X = np.asarray(X).reshape(-1, problem.n_var)
    assert (problem.lower <= X).all() and (problem.upper >= X).all() and not (X[:, 1] % 1).any()
    assert (np.sort(X[:, 2:6]) == [0, 0, 0, 1]).all() and (np.sort(X[:, 6:11]) == range(5)).all()
    np.testing.assert_allclose(X[:, 11:].sum(axis=1), 1, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", algorithm_cases(SEARCHERS))
def test_every_algorithm_searches_every_kind(name):
    problem, algorithm = in_jax(), jm.algorithms.get(name, pop_size=20)
    history = jm.History(every=5, X=True)
    budget = 200 if algorithm.uses_surrogate else 2000
    result = jm.minimize(problem, algorithm, evaluations=budget, seeds=5, history=history)
    assert_valid(problem, result.history["X"])
    np.testing.assert_allclose(list(map(costs, result.designs(0))), result.front(0)[1], atol=1e-5)
    blind = problem.evaluate(problem.space.sample(np.array([1, 2], np.uint32), 10_000))
    best = lambda F: np.median(np.sum(F, axis=-1).reshape(5, -1).min(axis=1))
    assert best(result.F) < best(blind)


@pytest.mark.exhaustive
@pytest.mark.every_jax
def test_runs_are_batched_and_lower_for_accelerators():
    problem = in_jax(repair=lambda d: d | {"layers": d["layers"] + d["layers"] % 2})
    many = jax.jit(jax.vmap(lambda key: jm.run(problem, jm.NSGA2(20), key, generations=30)))
    keys = jax.random.split(jax.random.key(0), 3)
    runs = many(keys)
    assert_valid(problem, runs.X)
    assert not (runs.X[..., 1] % 2).any() and not np.array_equal(runs.X[0], runs.X[1])
    for platform in ("cuda", "tpu"):
        assert "callback" not in many.trace(keys).lower(lowering_platforms=(platform,)).as_text()


@pytest.mark.exhaustive
def test_a_python_model_gets_repaired_designs_one_at_a_time_or_in_columns():
    even = lambda d: d | {"layers": d["layers"] + d["layers"] % 2}
    seen = []

    def one(design):
        seen.append(design["layers"])
        return costs(design)

    def many(columns):
        return [costs(dict(zip(columns, row, strict=True))) for row in zip(*columns.values())]  # noqa: B905

    results = [
        jm.minimize(
            jm.Problem.from_numpy(
                fn, variables=VARIABLES, n_obj=2, repair=even, batched=fn is many
            ),
            jm.NSGA2(12),
            evaluations=100,
        )
        for fn in (one, many)
    ]
    assert_same_runs(*results)
    assert len(seen) == 100 and set(seen) <= {2, 4, 6, 8}
    assert {design["layers"] for design in results[0].designs()} <= {2, 4, 6, 8}


@pytest.mark.exhaustive
def test_a_repair_that_leaves_the_space_is_named():
    broken = lambda d: d | {"route": np.zeros(5)}
    problem = jm.Problem.from_numpy(costs, variables=VARIABLES, n_obj=2, repair=broken)
    with pytest.raises(ValueError, match=r"repair.*route .* not a permutation"):
        jm.minimize(problem, jm.NSGA2(12), evaluations=24)


@pytest.mark.exhaustive
def test_ask_and_tell_rest_in_a_file_between_steps(tmp_path):
    longest_first = lambda d: d | {"mix": np.sort(d["mix"])[::-1]}
    problem = jm.Problem.external(variables=VARIABLES, n_obj=2, repair=longest_first)
    planner, path = jm.NSGA2(12), tmp_path / "state.npz"
    state = planner.init(problem, jax.random.key(0))
    for _ in range(3):
        X, state = planner.ask(state)
        assert_valid(problem, X)
        assert (np.diff(X[:, 11:]) <= 0).all()
        jm.save_state(path, planner, state)
        measured = list(map(costs, problem.designs(X)))
        state = planner.tell(jm.load_state(path, planner, problem), measured)
    assert jm.outcome(planner, state).evaluations == 36


@pytest.mark.exhaustive
def test_pymoos_mixed_variables():
    class Mixed(ElementwiseProblem):
        def __init__(self):
            variables = {
                "b": theirs.Binary(),
                "wood": theirs.Choice(options=["oak", "ash"]),
                "n": theirs.Integer(bounds=(0, 4)),
                "x": theirs.Real(bounds=(0, 5)),
            }
            super().__init__(vars=variables, n_obj=2, n_ieq_constr=1)

        def _evaluate(self, X, out):
            waste = X["b"] + (X["wood"] == "oak") + X["n"]
            out["F"], out["G"] = [X["x"] + waste, 5 - X["x"] + waste], [2 - X["n"]]

    result = jm.minimize(jm.Problem.from_pymoo(Mixed()), jm.NSGA2(12), evaluations=600)
    assert {(d["b"], d["wood"], d["n"]) for d in result.designs()} == {(False, "ash", 2)}
    np.testing.assert_allclose(result.front()[1].sum(axis=1), 9, rtol=1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("task", "least"), list(zip(known_fronts.TASKS, [0.99, 0.98, 0.98], strict=True))
)
def test_the_default_reaches_known_fronts(task, least):
    shares = known_fronts.reached(known_fronts.TASKS[task](known_fronts.INSTANCES), "default", 5)
    assert least <= shares.min() and shares.max() <= 1.0001
