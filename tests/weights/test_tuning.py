import jax
import jax.numpy as jnp
import moocore
import numpy as np
import optax
import pytest
from jax.test_util import check_grads
from scipy import optimize

import jaxmoea as jm
from jaxmoea import weights
from jaxmoea.indicators import estimate_hypervolume, hypervolume
from jaxmoea.weights._nelder_mead import Simplex
from jaxmoea.weights._relocation import marginal_volumes

TEN, ROOT_FRONT = weights.lattice(2, 9), weights.AsymmetricFront([0.5, 1])


@pytest.mark.first_case_only
@pytest.mark.parametrize(
    ("optimizer", "steps"), [("gradient", 300), ("nelder-mead", 1500), (optax.lbfgs(), 60)]
)
def test_free_weights_reach_the_apa_optimum(optimizer, steps):
    tuned = weights.tune(ROOT_FRONT, TEN, optimizer, steps=steps)
    assert tuned.hypervolume == pytest.approx(0.613726, abs=2e-6)
    assert tuned.trace.shape == (steps,) and tuned.trace[0] == pytest.approx(0.607939, abs=1e-6)
    np.testing.assert_array_equal(tuned.weights[::9], TEN[::9])


@pytest.mark.slow
def test_free_extremes_reach_the_optimum_of_twelve_points():
    tuned = weights.tune(ROOT_FRONT, weights.free(TEN, fix_extremes=False), steps=600, record=True)
    assert tuned.hypervolume == pytest.approx(
        float(weights.asymmetric_adaptive(12, 0.5, 1).hypervolume), abs=2e-6
    )
    assert tuned.path.shape == (600, 10, 2)


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("optimizer", [optax.sgd(1e6), optax.sgd(-1.0), optax.scale(np.nan)])
def test_tuning_is_never_worse_than_its_start(optimizer):
    tuned = weights.tune(ROOT_FRONT, TEN, optimizer, steps=10)
    assert tuned.hypervolume >= hypervolume(ROOT_FRONT(TEN), [1, 1]) - 1e-7
    assert tuned.hypervolume == pytest.approx(float(hypervolume(tuned.points, [1, 1])))


@pytest.mark.slow
def test_your_own_front_and_parameters_under_vmap():
    def tuned(power):
        front = lambda rays: rays / jnp.linalg.norm(rays, axis=1, keepdims=True) ** power
        ray = lambda params: jnp.stack([jnp.cos(params["angle"]), jnp.sin(params["angle"])])[None]
        return weights.tune(front, weights.Parameterization({"angle": 0.3}, ray)).params["angle"]

    np.testing.assert_allclose(jax.vmap(tuned)(jnp.array([1.0, 2.0])), np.pi / 4, atol=1e-3)


@pytest.mark.exhaustive
def test_the_tuned_hypervolume_can_be_differentiated(x64):
    reached = lambda p: weights.pareto_adaptive(TEN, p).hypervolume
    assert jax.grad(reached)(2.0) == pytest.approx(
        float(reached(2.001) - reached(1.999)) / 0.002, rel=1e-3
    )


@pytest.mark.exhaustive
def test_the_estimate_steers_many_objectives():
    start, front = weights.uniform_design(7, 16), weights.SymmetricFront(2)
    estimated = lambda points, ref: estimate_hypervolume(points, ref).value
    tuned = weights.tune(front, start, steps=60, ref=1.1, indicator=estimated)
    assert hypervolume(tuned.points, np.full(7, 1.1)) > 1.2 * hypervolume(
        front(start), np.full(7, 1.1)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("n_obj", "is_exact"), [(3, True), (7, False)])
def test_the_quick_volume_is_estimated_only_where_exact_is_slow(rng, n_obj, is_exact):
    points, mask, ref = rng.dirichlet(np.ones(n_obj), 40), np.arange(40) < 30, np.ones(n_obj)
    quick = weights.quick_volume(jnp.asarray(points), jnp.asarray(ref), jnp.asarray(mask))
    exact = moocore.hypervolume(points[mask], ref=ref)
    assert quick == pytest.approx(exact, rel=0.15)
    assert (float(quick) == pytest.approx(exact, rel=1e-5)) == is_exact


@pytest.mark.first_case_only
@pytest.mark.parametrize("size", [2, 5])
def test_nelder_mead_tries_the_same_points_as_scipy(rng, x64, size):
    cost = lambda x: jnp.sum(jnp.sqrt(jnp.abs(x - 0.3))) + x[0] * x[1]
    simplex, ours, theirs = Simplex.around(jnp.asarray(rng.random(size)), 0.25), [], []
    options = {
        "initial_simplex": simplex.vertices,
        "adaptive": True,
        "maxfev": 120,
        "xatol": 0,
        "fatol": 0,
    }
    optimize.minimize(
        lambda x: (theirs.append(x.copy()), float(cost(x)))[1],
        np.zeros(size),
        method="Nelder-Mead",
        options=options,
    )
    step = jax.jit(
        lambda simplex: (simplex.ask(), simplex.tell(simplex.ask(), cost(simplex.ask())))
    )
    for _ in range(120):
        vertex, simplex = step(simplex)
        ours.append(vertex)
    # After a shrink the two evaluate the new vertices in different orders.
    np.testing.assert_allclose(
        np.sort(np.array(ours)[:, 0])[:100], np.sort(np.array(theirs)[:, 0])[:100], atol=1e-3
    )
    assert min(map(cost, ours)) == pytest.approx(float(min(map(cost, theirs))), rel=1e-6)


@pytest.mark.exhaustive
def test_models_lie_on_their_fronts_and_have_true_gradients(rng, x64):
    rays, p = rng.dirichlet(np.ones(3), 6), np.array([0.5, 1.2, 3.0])
    points = weights.AsymmetricFront(p)(rays)
    np.testing.assert_allclose((points**p).sum(axis=1), 1)
    np.testing.assert_allclose(points / points.sum(axis=1, keepdims=True), rays)
    learned = weights.LearnedFront.fit(weights.SymmetricFront(2)(weights.lattice(3, 12)))
    for model in (
        weights.AsymmetricFront,
        lambda p: weights.SymmetricFront(p[0]),
        lambda _: learned,
    ):
        volume = jax.jit(lambda rays, p, model=model: hypervolume(model(p)(rays), np.full(3, 1.1)))
        check_grads(volume, (rays, p), order=1, modes=["rev"], eps=1e-7)
        assert all(np.isfinite(g).all() for g in jax.grad(volume, (0, 1))(weights.lattice(3, 2), p))


FRONTS = {
    "disconnected": lambda count: jm.problems.DTLZ7().pareto_front(count),
    "degenerate": lambda count: jm.problems.DTLZ5().pareto_front(count),
    "inverted": lambda count: 1 - jm.problems.DTLZ2().pareto_front(count),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", FRONTS)
def test_a_learned_front_stays_on_the_front_and_can_be_tuned_on(kind):
    model, true = weights.LearnedFront.fit(FRONTS[kind](400)), FRONTS[kind](20_000)
    true, start = (true - true.min(axis=0)) / np.ptp(true, axis=0), weights.lattice(3, 8)
    tuned = weights.tune(model, start, ref=1.1)
    for points in (model(start), tuned.points):
        assert jm.indicators.gd(points, true) < 0.015
    assert tuned.hypervolume > tuned.trace[0]


@pytest.mark.slow
def test_a_front_through_points_keeps_their_units_and_ignores_masked_rows():
    arc = lambda angles: 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    known, between = arc(np.linspace(0.2, 1.4, 13)), arc(np.linspace(0.25, 1.35, 12))
    follow = jax.jit(lambda *given: weights.LearnedFront.through(*given, 0.0)(between))
    points = follow(np.vstack([known, between / 2]), np.arange(25) < 13)
    np.testing.assert_allclose(points, between, atol=0.02)


@pytest.mark.first_case_only
@pytest.mark.parametrize(("n_obj", "agreement"), [(2, 0.99999), (3, 0.99999), (5, 0.9)])
def test_marginal_volumes_are_losses_and_gains(rng, n_obj, agreement):
    points, ref = rng.dirichlet(np.ones(n_obj), 40), np.ones(n_obj)
    changed = lambda i: (np.arange(40) < 20) ^ (np.arange(40) == i)
    exact = [
        abs(hypervolume(points, ref, changed(i)) - hypervolume(points, ref, changed(-1)))
        for i in range(40)
    ]
    ours = marginal_volumes(jnp.asarray(points), 20, jnp.asarray(ref))
    assert np.corrcoef(ours, exact)[0, 1] > agreement


@pytest.mark.slow
def test_relocation_moves_a_wasted_point_into_the_widest_gap():
    line = lambda *x: jnp.column_stack([jnp.array(x), 1 - jnp.array(x)])
    points, moved = weights.relocated(
        line(0.0, 0.2, 0.2, 1.0),
        jnp.array([True, False, False, True]),
        line(0.1, 0.6),
        jnp.ones(2),
        3,
        1.0,
    )
    assert moved.sum() == 1 and sorted(points[:, 0].tolist()) == pytest.approx([0, 0.2, 0.6, 1])


@pytest.mark.slow
def test_relocation_exchanges_the_least_loss_for_the_greatest_gain(rng):
    volume = lambda points: moocore.hypervolume(points, ref=[1.1, 1.1])
    for bonus in (0.2, 1.0, 3.0):
        start, offers = rng.dirichlet(np.ones(2), 8), rng.dirichlet(np.ones(2), 6)
        points, fixed, moved = start.copy(), np.arange(8) < 2, np.zeros(8, bool)
        for _ in range(3):
            losses = [volume(points) - volume(np.delete(points, i, 0)) for i in range(8)]
            losses = np.where(fixed | moved, np.inf, losses)
            gains = np.array([volume([*points, offer]) - volume(points) for offer in offers])
            if bonus * gains.max() > losses.min():
                points[losses.argmin()], moved[losses.argmin()] = offers[gains.argmax()], True
        arrays = (start, fixed, np.vstack([offers, [np.nan, 0]]), [1.1, 1.1])
        ours = jax.jit(weights.relocated)(*map(jnp.asarray, arrays), 3, bonus)
        np.testing.assert_allclose(ours[0], points, rtol=1e-6)
        np.testing.assert_array_equal(ours[1], moved)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["igd", "r2"])
def test_a_distance_is_minimized_and_is_not_called_a_hypervolume(name):
    front, indicator = jm.weights.SymmetricFront(0.5), getattr(jm.indicators, name)
    start, dense = jm.weights.lattice(2, 6) ** 0.3, jm.weights.lattice(2, 80)
    second = front(dense) if name == "igd" else dense
    direct = jm.weights.tune(front, start, indicator=indicator, ref=second, steps=60)
    negated = jm.weights.tune(front, start, indicator=lambda F, _: -indicator(F, second), steps=60)
    assert direct.score == pytest.approx(float(indicator(direct.points, second)), rel=1e-5)
    assert direct.score < 0.95 * indicator(front(start), second)
    assert direct.trace.min() == pytest.approx(float(direct.score)) == -negated.score
    for tuned in (direct, negated):
        volume = moocore.hypervolume(np.asarray(tuned.points), ref=[1, 1])
        assert tuned.hypervolume == pytest.approx(volume, rel=1e-5)
