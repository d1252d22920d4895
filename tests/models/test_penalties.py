"""Failed and penalized points mislead no algorithm, score or choice."""

import dataclasses

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.core.algorithm._scale import unpenalized
from tests.helpers import algorithm_cases

UNITS = np.array([1, 1000.0])
NONE = {
    **{"above": 2.0, "light": -1.0, "ball": 9.0},
    **{"which": np.ones(2), "keep": 0.0, "flat": 1e12, "slope": 0.0, "as_constraint": 0.0},
}
STYLES = {
    "most of the box": {"above": 0.3},
    "nearly all of it": {"ball": 0.3},
    "just a million": {"above": 0.3, "flat": 1e6},
    "the largest float": {"above": 0.3, "flat": 3e38},
    "growing from nothing": {"above": 0.3, "flat": 0.0, "slope": 1e8, "keep": 1.0},
    "graded, on every first point": {"ball": 0.1, "flat": 1e9, "slope": 1e9},
    "on one objective, undominated": {"light": 0.2, "which": np.array([0, 1.0])},
    "NaN beside a violation": {"ball": 0.1, "flat": np.nan, "as_constraint": 1.0},
}


def excess(x, p):
    beyond = jnp.maximum(x[1] - p["above"], p["light"] - x[0])
    return jnp.maximum(beyond, jnp.linalg.norm(x[1:4]) - p["ball"])


def penalized_zdt1(x, p):
    """In uneven units, with the second objective maximized."""
    g = 1 + 9 * x[1:].mean()
    F = jnp.stack([x[0], g - jnp.sqrt(x[0] * g)]) * UNITS
    penalty = p["keep"] * F + p["flat"] + p["slope"] * excess(x, p)
    return jnp.where((excess(x, p) > 0) & (p["which"] > 0), penalty, F) * np.array([1, -1])


def problem_with(**style):
    return jm.Problem(
        penalized_zdt1,
        [0] * 6,
        [1] * 6,
        constraints=lambda x, p: p["as_constraint"] * excess(x, p),
        params=NONE | style,
        maximize=[False, True],
    )


def share_of_the_best(result, light=0.0):
    fronts = (result.front(run)[1] * [1, -1] / UNITS for run in range(len(result)))
    areas = [moocore.hypervolume(np.vstack([F, [1, 1]]), ref=[1, 1]) for F in fronts]
    return np.median(areas) / (2 / 3 * (1 - light**1.5))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    algorithm_cases(
        name
        for name in jm.algorithms.names()
        if name not in ("haea", "nsga2-de", "moead-de", "apal-moead", "apae-myde", "idmea")
    ),
)
def test_every_style_of_penalty_leaves_a_good_front(name):
    for title, style in STYLES.items():
        budget = 200 if name == "gp-hv" else 25_000
        result = jm.minimize(problem_with(**style), name, evaluations=budget, seeds=3)
        assert share_of_the_best(result, style.get("light", 0)) > 0.95, title


@pytest.mark.exhaustive
def test_a_small_penalty_among_smaller_objectives_is_one_too():
    small = lambda x, p: 1e-9 * penalized_zdt1(x, p)
    problem = jm.Problem(
        small, [0] * 6, [1] * 6, params=NONE | {"above": 0.3}, maximize=[False, True]
    )
    result = jm.minimize(problem, "moead", seeds=3)
    assert share_of_the_best(dataclasses.replace(result, F=1e9 * result.F)) > 0.95


@pytest.mark.exhaustive
def test_a_real_cost_that_jumps_is_no_penalty():
    def model(x):
        built = x[1] > 0.5
        return [10 * x[0] + built * 1e6 * (1 + x[0]), 1 - (built + x[0]) / 2 + x[2]]

    _, F = jm.minimize(jm.Problem(model, [0] * 3, [1] * 3), jm.MOEAD(normalize=True)).front()
    assert (F[:, 0] > 1e6).sum() > 50
    assert jm.choose.by_pseudo_weights(F, [0, 1]) == F[:, 1].argmin()


@pytest.mark.exhaustive
def test_revision_1_keeps_the_earlier_rules():
    earlier = jm.MOEAD(revision=1)
    assert share_of_the_best(jm.minimize(problem_with(above=0.3), earlier, seeds=3)) < 0.8
    with pytest.warns(RuntimeWarning, match="NaN or infinite"):
        jm.minimize(problem_with(**STYLES["NaN beside a violation"]), earlier, generations=3)
    with pytest.raises(ValueError, match="revision must be at most 5"):
        jm.MOEAD(revision=6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_skipped_objectives_are_reported_as_the_worst_and_not_as_failures(missing):
    model = lambda x: ([missing, missing], [2 - x[0]])
    problem = jm.Problem.from_numpy(model, [0], [1], 2, constraints=True, maximize=[False, True])
    with pytest.warns(RuntimeWarning, match="no feasible point") as caught:
        result = jm.minimize(problem, jm.NSGA2(12), generations=30)
    _, F, violation = result.least_violating()
    assert len(caught) == 1 and result.failures[0] == 0 and violation[0] < 1.01
    assert (np.array([np.inf, -np.inf]) == F).all()


@pytest.mark.exhaustive
def test_ask_and_tell_meet_penalties_as_run_does(x64):
    problem, algorithm = problem_with(ball=0.4, flat=1e9, slope=1e9), jm.MOEAD(12)
    state = algorithm.init(problem, jax.random.key(0), evaluations=120)
    first = None
    evaluate = jax.jit(lambda X: (problem.evaluate(X), problem.constraints(X)))
    while state.evaluations < 120:
        X, state = algorithm.ask(state)
        state = algorithm.tell(state, *evaluate(X))
        first = first or state.scale
    whole = jm.run(problem, algorithm, jax.random.key(0), 10)
    assert state.scale.ceiling[0] < 1e9 < first.ceiling[0]
    np.testing.assert_allclose(jm.outcome(algorithm, state).X, whole.X, atol=1e-9)


@pytest.mark.exhaustive
def test_scores_and_choices_take_no_scale_from_a_penalty():
    problem = problem_with(**STYLES["on one objective, undominated"])
    results = jm.sweep({"mine": problem}, "nsga2", seeds=2)
    F = results["mine", "nsga2"].front()[1]
    assert F[0, 1] == pytest.approx(-1e12)
    np.testing.assert_allclose(results.scoring("mine")["nadir"], [1, -553], rtol=0.02)
    knee = lambda front: front[jm.choose.knee(front, maximize=[False, True])]
    np.testing.assert_array_equal(knee(F), knee(F[F[:, 1] > -1e6]))


@pytest.mark.parametrize(
    "column",
    [np.geomspace(1e-9, 1e12, 40), [0, 1e-3, 1, *np.linspace(2e4, 1e6, 9)], [0] * 9 + [1e6]],
)
def test_wide_fronts_without_a_penalty_are_whole(column):
    assert unpenalized(np.column_stack([column, -np.arange(len(column))])).all()
