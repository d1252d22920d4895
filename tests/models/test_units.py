"""Constraints are compared in units of their own, and reported in the user's."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.core.values._constraint_units import in_columns, in_own_units, in_users_units
from tests.costly.model import PLANNER
from tests.helpers import BOX, KEY, population

pytestmark = pytest.mark.filterwarnings("ignore:.*no feasible point")
EVEN, UNEVEN = np.ones(3), np.array([2.0**27, 2.0**-10, 1])


def limits(x, units):
    """No point is feasible, and the first two constraints pull in opposite directions."""
    return units * jnp.stack([x[0] ** 2 + 0.1, (1 - x[0]) ** 2 + 0.1, x[1] - 0.9])


def in_jax(units):
    return jm.Problem(lambda x, _: x, *BOX, constraints=limits, params=units)


def in_python(units):
    values = lambda x: units * [x[0] ** 2 + 0.1, (1 - x[0]) ** 2 + 0.1, x[1] - 0.9]
    return jm.Problem.from_numpy(lambda x: x, *BOX, 2, constraints=values)


def by_ask_and_tell(problem, folder):
    state = PLANNER.init(problem, KEY)
    for _ in range(12):
        X, state = PLANNER.ask(state)
        jm.save_state(folder / "state.npz", PLANNER, state)
        state = jm.load_state(folder / "state.npz", PLANNER)
        state = PLANNER.tell(state, problem.evaluate(X), problem.constraints(X))
    return jm.outcome(PLANNER, state)


def from_a_table(problem, _):
    earlier = jm.minimize(problem, PLANNER, generations=1)
    return jm.minimize(problem, PLANNER, generations=12, start=earlier)


@pytest.mark.first_case_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "solve"),
    [
        (in_jax, lambda problem, _: jm.minimize(problem, PLANNER, generations=12)),
        (in_python, lambda problem, _: jm.minimize(problem, PLANNER, generations=12)),
        (in_python, lambda problem, _: jm.run(problem, PLANNER, KEY, 12)),
        (in_python, by_ask_and_tell),
        (in_python, from_a_table),
    ],
)
def test_every_way_of_running_ignores_the_units_and_reports_in_them(build, solve, tmp_path):
    even, uneven = (solve(build(units), tmp_path) for units in (EVEN, UNEVEN))
    np.testing.assert_array_equal(even.X, uneven.X)
    X = np.reshape(uneven.X, (-1, 2)).astype(float)
    assert 0.2 < np.median(X[:, 0]) < 0.8
    wanted = [np.maximum(limits(x, UNEVEN), 0).sum() for x in X]
    np.testing.assert_allclose(np.ravel(uneven.violation), wanted, rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("options", [{"normalize": False}, {"revision": 2}])
def test_the_users_units_can_be_kept(options):
    result = jm.minimize(in_python(UNEVEN), PLANNER.replace(**options), generations=12)
    assert result.X[0, :, 0].max() < 0.1


class Rebuilding(jm.Elitist):
    def survive(self, pool, notes, context):
        rows = jnp.argsort(pool.violation)[: self.pop_size]
        chosen = jm.Population(pool.X[rows], pool.F[rows], pool.violation[rows])
        return jm.Survivors(chosen, (chosen.violation,))


class Replacing(jm.Elitist):
    def survive(self, pool, notes, context):
        kept, new = (jm.kernels.take(pool, jnp.arange(8) + first) for first in (0, 8))
        chosen = kept.replace(X=new.X, F=new.F, violation=new.violation)
        return jm.Survivors(chosen, (chosen.violation,))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Rebuilding, Replacing])
def test_an_algorithm_that_builds_its_own_populations_reports_true_violations(kind):
    result = jm.minimize(problem := in_python(UNEVEN), kind(8), generations=3)
    wanted = np.maximum(problem.constraints(result.X[0]), 0).sum(axis=1)
    np.testing.assert_allclose(result.violation[0], wanted, rtol=1e-5)


def test_a_unit_is_the_geometric_mean_of_the_first_violations_and_then_stays():
    def told(G, units):
        children = population(np.zeros((3, 2)), in_columns(np.array(G), 1)[:, 0])
        return children, *in_own_units(children, jnp.array(G), units)

    given, first, units = told([[1.0, -1], [100, 0], [np.nan, 5]], jnp.zeros(2))
    np.testing.assert_allclose(units, [10, 0], rtol=1e-6)
    np.testing.assert_allclose(first.violation, [0.1, 10, np.inf], rtol=1e-6)
    np.testing.assert_array_equal(in_users_units(first).violation, given.violation)
    _, second, units = told([[30.0, 4], [-1, -1], [1e-37, 0]], units)
    np.testing.assert_allclose(units, [10, 4], rtol=1e-6)
    np.testing.assert_allclose(second.violation[:2], [4, 0], rtol=1e-6)
    assert not second.feasible[2]


def test_neighbouring_constraints_share_a_column_when_there_are_too_many():
    G = np.array([1.0, -2, 3, 4, 5])
    assert in_columns(G, 3).tolist() == [1, 7, 5] and in_columns(G, 6).tolist() == [*G, 0]
