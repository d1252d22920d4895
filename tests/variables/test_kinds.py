"""What each kind of variable gives a function, and what it refuses."""

import pickle
from collections import Counter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm

KEY = np.array([7, 11], np.uint32)


def outside(variables, **more):
    return jm.Problem.external(variables=variables, n_obj=2, **more)


def sampled(variables, count=3000):
    problem = outside(variables)
    return problem.designs(problem.space.sample(KEY, count))


def evenly(values, kinds):
    counts = list(Counter(values).values())
    return len(counts) == kinds and stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.slow
def test_each_kind_is_drawn_evenly():
    kinds = [jm.Real(1e-6, 1, log=True), jm.Integer(-2, 4), jm.Choice(["a", "b", "c"])]
    rate, count, word, order, mix = zip(
        *sampled([*kinds, jm.Permutation(4), jm.Shares(3)]), strict=True
    )
    assert stats.kstest(rate, stats.loguniform(1e-6, 1).cdf).pvalue > 1e-3
    assert evenly(count, 7) and evenly(word, 3) and evenly(map(tuple, order), 24)
    assert stats.kstest(np.array(mix)[:, 2], stats.beta(1, 2).cdf).pvalue > 1e-3
    np.testing.assert_allclose(np.sum(mix, axis=1), 1, rtol=1e-12)


class Wing(NamedTuple):
    span: object
    ribs: object


def test_a_python_function_gets_the_same_tree_in_pythons_own_types():
    solver = object()
    variables = {
        "z": Wing(jm.Real(1, 2), jm.Integer(0, 3, shape=(2, 2))),
        "a": [jm.Integer(5, 5), jm.Choice([solver])],
    }
    (design,) = sampled(variables, 1)
    assert list(design) == ["z", "a"] and type(design["z"].span) is float
    assert design["z"].ribs.shape == (2, 2) and design["z"].ribs.dtype.kind == "i"
    assert design["a"] == [5, solver] and type(design["a"][0]) is int


def test_a_jax_function_gets_numeric_options_and_else_the_index():
    variables = {"size": jm.Choice([0.5, 8.0]), "wood": jm.Choice(["oak", "ash", "elm"])}
    problem = jm.Problem(lambda d: jnp.stack([d["size"], d["wood"]]), variables=variables)
    X = problem.points([{"size": 8.0, "wood": "elm"}, {"size": 0.5, "wood": 1}])
    np.testing.assert_array_equal(problem.evaluate(X), [[8, 2], [0.5, 1]])


@pytest.mark.parametrize(("low", "high"), [(1e-6, 1.0), (0.1, 0.3), (3e-30, 7e30)])
def test_a_logarithm_never_leaves_its_bounds(low, high):
    for problem in (
        outside(jm.Real(low, high, log=True)),
        jm.Problem(lambda x: jnp.stack([x, -x]), variables=jm.Real(low, high, log=True)),
    ):
        least, most = map(float, problem.designs([problem.lower, problem.upper]))
        assert low <= least < low * 1.0001 and high * 0.9999 < most <= high


MIXED = {
    "rate": jm.Real(1e-3, 1, log=True),
    "layers": jm.Integer(1, 8),
    "stock": jm.Choice(["oak", None, 3]),
    "route": jm.Permutation(3),
    "mix": jm.Shares(2),
}
SOUND = {"rate": 0.01, "layers": 2, "stock": None, "route": [2, 0, 1], "mix": [0.25, 0.75]}


def test_points_and_designs_are_inverses_and_survive_pickling():
    problem = pickle.loads(pickle.dumps(outside(MIXED)))
    (design,) = problem.designs(problem.points([SOUND]))
    assert design.pop("stock") is None
    for name, value in design.items():
        np.testing.assert_allclose(value, SOUND[name])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rate": 2}, "rate is 2.0, outside its bounds"),
        ({"rate": "fast"}, "rate is unusable"),
        ({"layers": 1.5}, "layers is 1.5, not a whole number"),
        ({"stock": "elm"}, "stock is 'elm', not one of"),
        ({"route": [0, 0, 1]}, "route is .* not a permutation"),
        ({"route": [0, 1]}, "route has shape"),
        ({"mix": [0.5, 0.6]}, "mix is .* not shares"),
    ],
)
def test_a_wrong_design_is_refused_by_name(change, cause):
    with pytest.raises(ValueError, match=f"In design 1, {cause}"):
        outside(MIXED).points([SOUND, SOUND | change])


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: jm.Real(2, 1), "must not exceed"),
        (lambda: jm.Real(0, 1, log=True), "above 0"),
        (lambda: jm.Real([0, 0], 1, shape=3), "do not fit"),
        (lambda: jm.Integer(0, 2.5), "whole numbers"),
        (lambda: jm.Choice([]), "at least one"),
        (lambda: jm.Choice("oak"), "list of options"),
        (lambda: jm.Choice({"oak", "ash"}), "list of options"),
        (lambda: jm.Choice(["oak", "oak"]), "more than once"),
        (lambda: jm.Permutation(0), "size"),
        (lambda: outside({"a": (0, 1)}), r"a\[0\] is 0"),
        (lambda: outside({"a": jm.Real(0, np.inf)}), "finite"),
        (lambda: outside({}), "at least one variable"),
        (lambda: outside(MIXED, lower=0, upper=1), "either lower and upper"),
        (lambda: outside(MIXED, objective_names=["cost"]), "1 names for 2"),
        (lambda: outside(MIXED, objective_names=["rate", "mass"]), "'rate' names two"),
        (lambda: outside(MIXED, repair=3), "repair must be a function"),
    ],
)
def test_a_wrong_declaration_names_its_cause(declare, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        declare()


def children_of(operator, problem, *designs, count=4000):
    parents = [jnp.tile(jnp.asarray(x, float), (count, 1)) for x in problem.points(designs)]
    vary = lambda parents: problem.space.repair(KEY[::-1], operator(KEY, parents, problem.space)[0])
    return problem.designs(jax.jit(vary)(parents))


def test_a_choice_has_no_order():
    problem = outside(jm.Choice(list("abcdef")))
    mutants = children_of(jm.operators.PolynomialMutation(), problem, "a")
    assert evenly([option for option in mutants if option != "a"], 5)
    assert 0.2 < mutants.count("a") / len(mutants) < 0.8
    crossed = children_of(jm.operators.SBX(), problem, "a", "f")
    assert crossed.count("a") + crossed.count("f") > 0.7 * len(crossed)
    assert max(map(crossed.count, "bcde")) < 0.05 * len(crossed)


@pytest.mark.slow
def test_a_mutated_tour_keeps_most_of_its_edges():
    edges = lambda route: set(map(frozenset, zip(route, np.roll(route, 1), strict=True)))
    route = np.random.default_rng(0).permutation(12)
    mutants = children_of(jm.operators.PolynomialMutation(), outside(jm.Permutation(12)), route)
    assert (np.sort(mutants) == np.arange(12)).all()
    lost = Counter(len(edges(route) - edges(mutant)) for mutant in mutants)
    assert max(lost) == 4 and lost[2] > lost[3] + lost[4]


@pytest.mark.slow
def test_crossed_tours_keep_a_stretch_of_one_parent_and_the_order_of_the_other():
    own, other = np.random.default_rng(0).permuted(np.tile(np.arange(7), (2, 1)), axis=1).tolist()
    possible = set()
    for first in range(8):
        for end in range(first, 8):
            rest = [item for item in other if item not in own[first:end]]
            possible.add((*rest[:first], *own[first:end], *rest[first:]))
    crossed = children_of(jm.operators.SBX(), outside(jm.Permutation(7)), own, other)
    made = Counter(map(tuple, crossed))
    # Where arithmetic happens to give a permutation, that stays.
    assert possible <= set(made) and sum(made[each] for each in possible) > 0.9 * len(crossed)
