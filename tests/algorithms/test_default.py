"""What the default algorithm promises, on models that are not benchmarks."""

import itertools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms._adaptive._survival import dominator_counts

SEEDS = 5
ALONG = np.linspace(0, 1, 2001)
ROOT_FRONT = np.column_stack([ALONG, 1 - np.sqrt(ALONG)])


def root(X):
    """ZDT1's front, with its optimum inside the box."""
    g = 1 + 9 * ((X[:, 1:] - 0.3) ** 2).mean(axis=1)
    return np.column_stack([X[:, 0], g - np.sqrt(X[:, 0] * g)])


def recorded(function, upper=(1,) * 6, **options):
    """A Python model, and the list that gets every batch of its points."""
    calls = []

    def model(X):
        calls.append(np.array(X, float))
        return function(calls[-1])

    return jm.Problem.from_numpy(model, [0] * len(upper), upper, 2, batched=True, **options), calls


def shares(result, best, change=lambda F: F):
    low, span = best.min(axis=0), np.ptp(best, axis=0)
    volume = lambda F: moocore.hypervolume((F - low) / span, ref=[1.1] * len(low))
    return [volume(change(result.front(run)[1])) / volume(best) for run in range(len(result))]


@pytest.mark.exhaustive
def test_units_and_offsets_do_not_matter():
    solve = lambda change: jm.minimize(recorded(lambda X: change(root(X)))[0], evaluations=4000)
    plain = solve(lambda F: F)
    # Powers of two round alike, so the whole run must be the same.
    np.testing.assert_array_equal(solve(lambda F: F * [2.0**-40, 2.0**30]).X, plain.X)
    units, offsets = np.array([3e-5, 7e4]), np.array([-1e-3, 2e6])
    moved = shares(
        solve(lambda F: F * units + offsets), ROOT_FRONT, lambda F: (F - offsets) / units
    )
    assert moved[0] == pytest.approx(shares(plain, ROOT_FRONT)[0], abs=1e-3) and moved[0] > 0.99


@pytest.mark.exhaustive
def test_a_test_problem_is_treated_as_a_users():
    shipped, algorithm = jm.problems.ZDT1(6), jm.algorithms.get("default")
    points = []
    for problem in (shipped, jm.Problem.external(shipped.lower, shipped.upper, 2)):
        state = algorithm.init(problem, jm.kernels.random.seed_key(0), evaluations=600)
        while state.evaluations < 600:
            X, state = algorithm.ask(state)
            state = algorithm.tell(state, root(np.asarray(X)) * [1, 500])
        points.append(jm.outcome(algorithm, state).X)
    np.testing.assert_array_equal(*points)


@pytest.mark.slow
@pytest.mark.parametrize("evaluations", [200, 3000])
def test_the_answer_is_the_best_of_all_that_was_evaluated(evaluations):
    problem, calls = recorded(root)
    F = jm.minimize(problem, jm.AdaptiveHV(20), evaluations=evaluations).front()[1]
    found = moocore.filter_dominated(root(np.vstack(calls)).astype(np.float32))
    assert sum(map(len, calls)) == evaluations and len(F) == min(len(found), 20)
    assert not any(((found <= f).all(axis=1) & (found < f).any(axis=1)).any() for f in F)
    ref = found.max(axis=0) + 0.1 * np.ptp(found, axis=0)
    best = found[jm.choose.best_by_hypervolume(found, 20)]
    assert moocore.hypervolume(F, ref=ref) > 0.998 * moocore.hypervolume(best, ref=ref)


@pytest.mark.exhaustive
def test_two_hundred_evaluations_go_further_than_with_a_small_nsga2():
    problem, _ = recorded(root)
    ours, theirs = (
        np.median(shares(jm.minimize(problem, each, evaluations=200, seeds=31), ROOT_FRONT))
        for each in (None, jm.NSGA2(20))
    )
    assert ours > theirs


@pytest.mark.exhaustive
def test_a_survey_finds_the_better_basin_more_often():
    def two_basins(x):
        broad, narrow = (((x[1:] - centre) ** 2).sum() for centre in (0.3, 0.85))
        return jnp.stack([x[0], 1 - x[0]]) + jnp.minimum(0.2 + broad, 3 * narrow)

    problem = jm.Problem(two_basins, [0] * 7, [1] * 7)
    found = lambda survey: np.mean(
        jm.minimize(problem, jm.AdaptiveHV(survey=survey), seeds=100).F.sum(axis=2).min(axis=1)
        < 1.1
    )
    assert found(0.02) > found(0) + 0.1


@pytest.mark.exhaustive
@pytest.mark.every_jax
def test_a_discrete_space_gets_few_repeats_and_its_whole_front():
    def model(X):
        return np.column_stack([((X - [3, 5, 4]) ** 2).sum(axis=1), abs(X - [17, 12, 15]).sum(1)])

    problem, _ = recorded(model, upper=(20, 20, 20), integer=True)
    front_of = lambda F: np.unique(moocore.filter_dominated(F), axis=0)
    whole = front_of(model(np.array(list(itertools.product(range(21), repeat=3)))))
    # A third of all runs have not yet met each of the 33 points after 1,000 evaluations.
    short, longer = (jm.minimize(problem, evaluations=n, seeds=SEEDS) for n in (1000, 3000))
    for run in range(SEEDS):
        table = short.evaluated(run)
        assert len(table.drop_duplicates()) >= 980
        np.testing.assert_array_equal(short.front(run)[1], front_of(table[["f1", "f2"]].values))
        assert (whole[:, None] == short.front(run)[1]).all(axis=2).sum() >= 0.9 * len(whole)
        np.testing.assert_array_equal(longer.front(run)[1], whole)


def walled(x, p):
    """With the second objective maximized, in other units."""
    g = 1 + ((x[2:] - 0.3) ** 2).sum()
    F = jnp.stack([x[0] * g, g * (1 - jnp.sqrt(x[0]))])
    ends = jnp.array([[0.3, 0.1, 0.2, 0.1, 0.2, 0.1], [0.1, 0.3, 0.1, 0.2, 0.1, 0.2]])
    return jnp.where(p["kind"] == 2, ((x - ends) ** 2).sum(axis=1), F) * jnp.array([10, -1000])


def walls(x, p):
    distance = jnp.sqrt(((x[2:] - 0.3) ** 2).sum())
    # A thick shell around the Pareto set, inside which less violation leads outwards.
    shell = jnp.where(distance < 0.03, 0, 0.5 - distance)
    return jnp.stack([0, shell, jnp.abs(x.sum() - 1) - 1e-4, jnp.abs(x[0] - x[1]) - 1e-4])[
        p["kind"]
    ]


def constrained(kind):
    params = {"kind": np.int32(kind)}
    return jm.Problem(
        walled, [0] * 6, [1] * 6, constraints=walls, params=params, maximize=[False, True]
    )


in_own_terms = lambda F: F / [10, -1000]


@pytest.mark.first_case_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "front"),
    [(1, ROOT_FRONT), (2, 0.12 * np.column_stack([ALONG, 1 - ALONG]) ** 2), (3, ROOT_FRONT)],
    ids=["beyond a wall", "shares that sum to 1", "two equal variables"],
)
def test_infeasible_regions_are_crossed_and_equalities_followed(kind, front):
    result = jm.minimize(constrained(kind), seeds=SEEDS)
    assert min(shares(result, front, in_own_terms)) > 0.99


@pytest.mark.exhaustive
def test_without_its_freedom_the_wall_stops_it():
    result = jm.minimize(constrained(1), jm.AdaptiveHV(freedom=0), seeds=SEEDS)
    assert np.median(shares(result, ROOT_FRONT, in_own_terms)) < 0.95


@pytest.mark.exhaustive
def test_the_reference_decides_how_far_the_ends_reach():
    ends = lambda reference: in_own_terms(
        jm.minimize(constrained(0), jm.AdaptiveHV(reference=reference)).front()[1]
    )[0, 1]
    assert ends(1.0) < 0.98 and ends(2.0) > 0.995


@pytest.mark.exhaustive
def test_a_region_in_the_users_units_and_signs_is_filled():
    def front(region):
        return jm.minimize(constrained(0), jm.AdaptiveHV(region=region)).front()[1]

    F = front([4, -500])
    assert len(F) == 100 and (F[:, 0] < 4).all() and (F[:, 1] > -500).all()
    # The front enters the region at 2.5.
    assert F[0, 0] < 2.55 and F[-1, 0] > 3.95 and np.diff(F[:, 0]).max() < 0.05
    F = front([0.5, -100])
    assert np.ptp(F[:, 0]) < 3 and np.abs(F[:, 1] / -1000 - 1 + np.sqrt(F[:, 0] / 10)).max() < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": 3}, "region must list a number or None for each objective"),
        ({"region": [1, np.nan]}, "region must list"),
        ({"region": "12"}, "region must list"),
        ({"region": [1, None, np.inf]}, "region has 3 limits, but 'zdt1' has 2 objectives"),
        ({"offspring": 101}, "offspring must be at most pop_size=100"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.minimize("zdt1", jm.AdaptiveHV(**options))


@pytest.mark.exhaustive
def test_ten_objectives_reach_the_sphere_and_its_corners():
    F = jm.minimize(jm.problems.DTLZ2(n_obj=10), jm.AdaptiveHV(30), evaluations=12_000).front()[1]
    assert len(F) == 30 and np.median(np.linalg.norm(F, axis=1)) < 1.03
    assert np.median(F.max(axis=0)) > 0.8


@pytest.mark.parametrize("constrained", [False, True])
def test_a_row_is_beaten_by_less_violation_by_dominance_or_by_a_later_copy(constrained):
    rng = np.random.default_rng(0)
    F = rng.integers(0, 4, (40, 2)).astype(np.float32)
    violation = rng.choice([0, 0, 1.0 * constrained, np.inf], len(F))
    wins = [
        [
            v < own or (v == own and (f <= point).all() and ((f < point).any() or j > i))
            for j, (f, v) in enumerate(zip(F, violation, strict=True))
        ]
        for i, (point, own) in enumerate(zip(F, violation, strict=True))
    ]
    counts = jax.jit(dominator_counts, static_argnums=1)(
        jm.Population(F, F, violation), constrained
    )
    valid = violation < np.inf
    np.testing.assert_array_equal(counts[valid], np.sum(wins, axis=1)[valid])
    assert counts[~valid].min() >= valid.sum()
