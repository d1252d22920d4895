"""float32 says when it is too coarse, and integers take every value."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.core.problem import Problem as PymooProblem
from scipy import stats

import jaxmoea as jm
from tests.helpers import BOX, KEY

SMALL = jm.NSGA2(20)


def offset(x, p):
    return jnp.stack([x[0] + p["steep"] * x[1], p["base"] + p["slope"] * (1 - x[0])])


def problem_with(**params):
    return jm.Problem(offset, *BOX, params={"base": 0.0, "slope": 1.0, "steep": 0.0} | params)


@pytest.mark.exhaustive
@pytest.mark.parametrize("params", [{"base": 1.2e10}, {"base": -3e6}, {"base": 1, "slope": 1e-9}])
def test_a_coarse_objective_is_named_once_and_float64_cures_it(params):
    with pytest.warns(RuntimeWarning, match="Objective 1 is too coarse in float32") as caught:
        jm.minimize(problem_with(**params), SMALL, generations=5, seeds=3)
    assert len(caught) == 1
    with jax.enable_x64(True), warnings.catch_warnings(action="error"):
        assert len(jm.minimize(problem_with(**params), SMALL, generations=5).front()[1]) > 10


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:Objective")
@pytest.mark.parametrize("first", [False, True])
def test_a_problem_serves_both_precisions_while_a_jitted_function_holds_it(first):
    problem = problem_with(base=np.zeros(()))
    with jax.enable_x64(first):
        holder = jax.jit(lambda key: jm.run(problem, SMALL, key, 2).X + problem.lower[None])
        holder(KEY)
    with jax.enable_x64(not first):
        state = SMALL.init(problem, KEY)
        answers = (
            jm.minimize(problem, SMALL, generations=2),
            jm.run(problem, SMALL, KEY, 2),
            jm.resume(problem, SMALL, state, 2),
        )
    assert {each.F.dtype.name for each in answers} == {"float32" if first else "float64"}


@pytest.mark.exhaustive
def test_a_front_may_be_coarse_where_random_points_are_not():
    problem = jm.Problem(lambda x: [x[0], 3e6 + (1 - x[0]) + 1e3 * x[1] ** 4], *BOX)
    with pytest.warns(RuntimeWarning, match="Objective 1 is too coarse"):
        jm.run(problem, SMALL, KEY, 60)


@pytest.mark.exhaustive
def test_python_models_and_tell_are_warned_too():
    model = lambda x: (x[0], 1.2e10 - x[0])
    problem = jm.Problem.from_numpy(model, *BOX, 2)
    X, state = SMALL.ask(SMALL.init(problem, KEY))
    for use in (
        lambda: jm.minimize(problem, SMALL, generations=2),
        lambda: jm.run(problem, SMALL, KEY, 2),
        lambda: SMALL.tell(state, [model(x) for x in np.asarray(X, float)]),
    ):
        with pytest.warns(RuntimeWarning, match="Objective 1 is too coarse"):
            use()


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("error")
def test_constant_tiny_and_converged_objectives_are_not_coarse():
    for params in ({"base": 7.0, "slope": 0.0}, {"slope": 1e-20}, {"base": 100.0}):
        assert jm.minimize(problem_with(**params), SMALL, generations=30).mask.any()
    one = jm.Problem(lambda x: [x[0], -x[0], jnp.sin(9 * x[0]) ** 2 + jnp.cos(9 * x[0]) ** 2], *BOX)
    assert jm.minimize(one, SMALL, generations=5).mask.any()
    bowl = jm.Problem(lambda x: 3 + jnp.sum((x - 0.3) ** 2), *BOX)
    assert jm.minimize(bowl, jm.HAEA(20), generations=300).front()[1] == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize(("x64", "top"), [(False, 10**7), (True, 2**30 - 1), (True, 10**15)])
def test_wide_integers_are_drawn_evenly(x64, top):
    with jax.enable_x64(x64):
        space = jm.Problem.external([0, -5], [top, 5], 2, integer=True).space
        first = space.sample(jnp.array([1, 2], jnp.uint32), 100_000)
        (mutated,) = jm.operators.UniformMutation(1.0)(KEY, [first], space)
    for X in (np.asarray(first, np.int64), np.asarray(mutated, np.int64)):
        assert np.unique(X[:, 1]).tolist() == list(range(-5, 6))
        for classes in (X[:, 0] % 64, X[:, 0] // (top // 50 + 1)):
            assert stats.chisquare(np.bincount(classes)).pvalue > 1e-4


@pytest.mark.exhaustive
@pytest.mark.parametrize("vtype", [np.int64, np.uint8, np.integer, np.dtype("i4"), np.bool_])
def test_pymoo_integers_of_any_type_stay_whole(vtype):
    seen = []

    class Grid(PymooProblem):
        def _evaluate(self, X, out):
            seen.append(X.dtype.kind)
            out["F"] = X * 1.0

    problem = jm.Problem.from_pymoo(Grid(n_var=2, n_obj=2, xl=0, xu=1, vtype=vtype))
    assert np.isin(jm.minimize(problem, SMALL, generations=2).X, [0, 1]).all()
    assert set(seen) == {"b" if vtype is np.bool_ else "i"}
