"""grad-moead on a model that is no benchmark, in units of its own."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.special import logsumexp

import jaxmoea as jm
from jaxmoea.algorithms._adaptive._normalization import Normalization
from jaxmoea.algorithms._adaptive._rays import Contest, Rays
from tests.helpers import population

SIZE, BUDGET = 20, 10_000
UNITS, OFFSETS = np.array([4000.0, -0.02]), np.array([1000.0, 0.5])


def model(x):
    """A convex front with long tails: a cost to minimize, and a yield to maximize."""
    lag = jnp.sum((x[1:] - 0.3) ** 2)
    return OFFSETS + UNITS * (jnp.stack([x[0] ** 3, (1 - x[0]) ** 3]) + lag)


PROBLEM = jm.Problem(model, [0] * 4, [1] * 4, maximize=[False, True])
_SHARES = np.linspace(0, 1, 100_001)
_CURVE = np.column_stack([_SHARES**3, (1 - _SHARES) ** 3])
_LENGTHS = np.append(0, np.linalg.norm(np.diff(_CURVE, axis=0), axis=1).cumsum())
FRONT = _CURVE[np.searchsorted(_LENGTHS, np.linspace(0, _LENGTHS[-1], 2000))]
SCORES = {
    "hv": lambda F: -moocore.hypervolume(F, ref=[1.1, 1.1]),
    "igd": lambda F: moocore.igd(F, FRONT),
    "igd+": lambda F: moocore.igd_plus(F, FRONT),
    "r2": lambda F: (F[None] * jm.weights.lattice(2, 999)[:, None]).max(2).min(1).mean(),
    "energy": lambda F: (pdist(F) ** -2.0).sum(),
}


def fronts(**options):
    result = jm.minimize(PROBLEM, jm.GradMOEAD(SIZE, **options), evaluations=BUDGET, seeds=5)
    return (np.asarray(result.F, float) - OFFSETS) / UNITS


def median(name, runs):
    return np.median([SCORES[name](F) for F in runs])


def test_an_indicator_needs_the_search_that_can_follow_it():
    with pytest.raises(ValueError, match="igd"):
        jm.GradMOEAD(indicator="idg")
    for options in ({"update": "sequential"}, {"scalarizing": "pbi"}, {"revision": 3}):
        with pytest.raises(ValueError, match="need grad-moead's own search"):
            jm.GradMOEAD(indicator="igd", **options)
    earlier = jm.GradMOEAD(reference=1.1).replace(revision=2).adapter
    assert (earlier.reference, earlier.finish) == (1.1, 0.82)


@pytest.mark.slow
def test_children_compete_as_a_plain_loop_says():
    rng = np.random.default_rng(0)
    targets, slopes = rng.random((12, 3)), rng.dirichlet([1, 1, 1], 12)
    held, offered = rng.random((2, 12, 3))
    held_violation, violation = rng.random((2, 12)) * (rng.random((2, 12)) < 0.3)

    def rank(F, violation, ray):
        return violation, 0.05 * logsumexp((F - targets[ray]) / 0.05, b=slopes[ray])

    offers = [[] for _ in targets]
    for child, F in enumerate(offered):
        standing = [rank(F, violation[child], ray) for ray in range(12)]
        nearest = np.argsort((F - targets).var(axis=1))[:4]
        for ray in [r for r in nearest if standing[r] <= rank(held[r], held_violation[r], r)][:2]:
            offers[ray].append((standing[ray], child))

    @jax.jit
    def winners(solutions, children, targets, slopes):
        rays = Rays(Normalization(jnp.zeros(3), jnp.ones(3)), targets, slopes, jnp.full(12, 0.1))
        return Contest(rays, 0.5, children, rays.nearest(children.F, 4), 2).held(solutions)[1]

    ours = winners(
        population(held, held_violation), population(offered, violation), targets, slopes
    )
    assert ours.tolist() == [min(each)[1] if each else -1 for each in offers]
    assert 3 < (ours >= 0).sum() < 12


@pytest.mark.exhaustive
def test_each_indicator_is_served_best_by_naming_it():
    runs = {name: fronts(indicator=name) for name in SCORES}
    for name in SCORES:
        # On a curve, even spacing is the best cover too, and the energy needs no sample to find it.
        others = runs.keys() - {name} - ({"energy"} if name == "igd" else set())
        assert median(name, runs[name]) < min(median(name, runs[other]) for other in others)
    best = {name: SCORES[name](jm.weights.best_points(FRONT, SIZE, name)) for name in ("hv", "igd")}
    assert median("hv", runs["hv"]) < 0.9995 * best["hv"]
    assert median("igd", runs["igd"]) < 1.1 * best["igd"]


@pytest.mark.exhaustive
def test_tuning_for_igd_follows_the_length_of_a_curve_rather_than_its_sample():
    """Two straight pieces with a gap between, each sampled most densely at its left end."""
    piece = 0.4 * np.linspace(0, 1, 40) ** 2
    x = np.append(piece, 0.6 + piece)
    sample = jnp.array(np.random.default_rng(0).permutation(np.column_stack([x, 1 - x])))
    tune = jax.jit(lambda key, points: jm.weights.tune_points(key, points, sample, "igd").points)
    points = jnp.array([x[::8], 1 - x[::8]]).T
    for seed in range(20):
        points = tune(jax.random.key(seed), points)
    middles = 0.04 + 0.08 * np.arange(5)
    assert np.sort(points[:, 0]) == pytest.approx(np.append(middles, 0.6 + middles), abs=0.01)


@pytest.mark.exhaustive
def test_an_indicator_of_spread_repeats_no_point_at_the_end_of_a_front():
    algorithm = jm.GradMOEAD(indicator="energy")
    result = jm.minimize(jm.problems.get("imop2"), algorithm, generations=300, seeds=5)
    assert min(pdist(F).min() for F in np.asarray(result.F)) > 1e-4


@pytest.mark.exhaustive
def test_a_function_is_followed_whichever_way_it_points_and_again_once_it_is_edited():
    wanted = {"f1": 0.3}

    def distance(points, front):
        return jnp.mean((points[:, 0] - wanted["f1"]) ** 2) + 1e-3 * points.mean()

    for wanted["f1"] in (0.3, 0.6):
        assert np.median(fronts(indicator=distance)[..., 0]) == pytest.approx(
            wanted["f1"], abs=0.03
        )
    volume = fronts(indicator=lambda points, _: jm.indicators.hypervolume(points, [1.1, 1.1]))
    assert median("hv", volume) == pytest.approx(median("hv", fronts()), rel=5e-4)
    with pytest.raises(ValueError, match=r"must return one number .* not shape \(20,\)"):
        fronts(indicator=lambda points, _: points[:, 0])


@pytest.mark.exhaustive
def test_fixed_weights_are_directions_and_the_extremes_can_be_kept():
    weights = 0.1 + 0.8 * jm.weights.lattice(2, SIZE - 1)
    F = fronts(weights=weights, warm_up=1)
    # The run's range stops short of the flat tails, but equally in both objectives.
    np.testing.assert_allclose(np.median(F / F.sum(axis=2, keepdims=True), 0), weights, atol=0.02)
    kept, free = (np.median(fronts(release=share).max(axis=1)) for share in (1.0, 0.0))
    assert kept > free + 0.05


@pytest.mark.exhaustive
def test_a_state_goes_on_only_with_the_search_that_began_it():
    algorithm = jm.GradMOEAD(SIZE)
    X, state = algorithm.ask(algorithm.init(PROBLEM, jax.random.key(0)))
    state = algorithm.tell(state, PROBLEM.evaluate(X))
    assert algorithm.replace(indicator="igd").ask(state)[0].shape == (SIZE, 4)
    with pytest.raises(ValueError, match="scalarizing"):
        algorithm.replace(scalarizing="pbi").ask(state)


@pytest.mark.exhaustive
def test_the_first_tuning_waits_for_the_search_to_settle():
    def first_tuning(settled):
        algorithm = jm.GradMOEAD(SIZE, warm_up=0.0, period=0.02, settled=settled)
        result = jm.minimize(PROBLEM, algorithm, evaluations=BUDGET, seeds=5, history=1)
        weights = result.history["weights"]
        return np.median((np.abs(weights - weights[:, :1]).max(axis=(2, 3)) > 0.01).argmax(axis=1))

    assert 0 < first_tuning(1e9) < first_tuning(1e-4)
