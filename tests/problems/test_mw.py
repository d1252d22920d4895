import jax
import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem
from scipy.spatial import KDTree

import jaxmoea as jm
from tests.problems.points import inside_and_on_bounds, measured

NAMES = [f"mw{number}" for number in range(1, 15)]
SCALABLE = ["mw4", "mw8", "mw14"]

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:pymoo")


def peer_values(theirs, X):
    return np.hstack(theirs.evaluate(X, return_values_of=["F", "G"]))


@pytest.mark.first_case_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in NAMES),
        ("mw10", {"n_var": 4}),
        ("mw4", {"n_var": 8, "n_obj": 5}),
        ("mw8", {"n_obj": 2}),
        ("mw14", {"n_obj": 4}),
    ],
)
def test_values_match_pymoo_in_both_precisions(rng, name, options):
    ours, theirs = jm.problems.get(name, **options), get_problem(name, **options)
    X = inside_and_on_bounds(rng, ours)
    expected = peer_values(theirs, X)
    error = lambda values: np.abs(values - expected) / (np.abs(expected) + 1)
    assert error(measured(ours, X)).max() < 2e-3
    with jax.enable_x64(True):
        exact = jm.problems.get(name, **options)
        X[-1] = exact.upper
        values = measured(exact, X)
    np.testing.assert_array_equal([exact.lower, exact.upper], [theirs.xl, theirs.xu])
    # On the exact upper bound, pymoo may take the root of a negative rounding error.
    assert error(values)[:-1].max() < 1e-9 and np.isfinite(values[-1]).all()


def test_mw13_does_not_overflow_with_many_variables(rng):
    problem = jm.problems.MW13(200)
    assert np.isfinite(problem.constraints(inside_and_on_bounds(rng, problem))).all()


def at_distances(name, n_obj=None):
    """pymoo's values as a function of the position variables and the distance `g`."""
    theirs = get_problem(name, **({"n_obj": n_obj} if n_obj else {}))

    def values(position, g):
        theirs.g1 = theirs.g2 = theirs.g3 = lambda X: g
        out = {}
        first = position ** (1 / theirs.n_var) if name == "mw10" else position
        theirs._evaluate(first, out)  # noqa: SLF001
        return out["F"], out["G"].max(axis=1)

    return values, theirs.xu[0]


def located(name, F):
    """The position variables and the distance that give each point, by inverting the shapes."""
    if name in ("mw1", "mw2", "mw3"):
        return F[:, :1], F[:, 1] + (0.85 if name == "mw1" else 1) * F[:, 0]
    if name == "mw14":
        return F[:, :-1], np.ones(len(F))
    if name == "mw4":
        sums = F.cumsum(axis=1)
        return (F / np.maximum(sums, 1e-300))[:, :0:-1], sums[:, -1]
    if name == "mw8":
        lengths = np.sqrt((F**2).cumsum(axis=1))
        return np.arctan2(F[:, 1:], lengths[:, :-1])[:, ::-1] / (np.pi / 2), lengths[:, -1]
    values, upper = at_distances(name)
    if name in ("mw5", "mw6", "mw7", "mw11"):
        g = np.linalg.norm(F, axis=1) / upper
        return np.minimum(F[:, :1] / g[:, None], upper * (1 - 2e-16)), g
    # The others scale with the distance too, which is scanned and then bisected.
    height = lambda g: values(np.minimum(F[:, :1] / g[:, None], upper), g)[0][:, 1] - F[:, 1]
    low, high = np.maximum(F[:, 0] / upper, 1 - 1e-9), np.full(len(F), 3.0)
    for g in np.linspace(3, 1, 200):
        trial = np.maximum(low, g)
        high = np.where(height(trial) >= 0, trial, high)
    low = np.maximum(low, high - 0.0101)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = np.where(height(middle) < 0, [middle, high], [low, middle])
    return np.minimum(F[:, :1] / high[:, None], upper), high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n_obj"), [*((name, None) for name in NAMES), *((name, 2) for name in SCALABLE)]
)
def test_fronts_are_feasible_and_agree_with_a_dense_search(rng, name, n_obj):
    problem = jm.problems.get(name, **({"n_obj": n_obj} if n_obj else {}))
    front, (values, upper) = problem.pareto_front(), at_distances(name, n_obj)
    assert front.shape == (33 if name == "mw5" else 1000, problem.n_obj)
    position, g = located(name, front)
    F, worst = values(position, g)
    np.testing.assert_allclose(F, front, atol=1e-6)
    assert worst.max() < 1e-6 and g.min() > 1 - 1e-8 and position.max() <= upper

    count = 200_000
    g = 1 + 2 * rng.random(count) ** 4 * (rng.random(count) < 0.9)
    F, worst = values(rng.uniform(0, upper, (count, problem.n_obj - 1)), g)
    scale = np.ptp(front, axis=0)
    found, front = moocore.filter_dominated(F[worst <= 0]) / scale, front / scale
    kept = moocore.is_nondominated(np.vstack([front, found + 2e-4]), keep_weakly=True)
    assert kept[: len(front)].all()
    # No piece is missing, and all but the isolated points can be found.
    assert moocore.epsilon_additive(front, ref=found) < (3e-3 if problem.n_obj == 2 else 0.04)
    assert np.quantile(KDTree(found).query(front)[0], 0.5 if name == "mw5" else 0.98) < 0.02


def test_isolated_points_are_on_even_small_fronts():
    assert [1, 1] in jm.problems.MW11().pareto_front(10).round(12).tolist()
    points = jm.problems.MW5().pareto_front(16)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1, atol=1e-4)
    # The circle is feasible only where the constraints' wave has done whole half turns.
    from_axis = np.arctan2(points.min(axis=1), points.max(axis=1))
    half_turns = 6 * (2 * from_axis) ** 3 / np.pi
    np.testing.assert_allclose(half_turns, [*range(8), *range(7, -1, -1)], atol=1e-6)


def test_a_front_with_sparse_stretches_has_no_repeats():
    assert len(np.unique(jm.problems.get("mw1").pareto_front(), axis=0)) == 1000
