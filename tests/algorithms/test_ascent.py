"""hv-ascent, and the gradients that runs give to algorithms."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import optax
import pytest
from scipy.optimize import minimize_scalar

import jaxmoea as jm
from experiments import ascent

KEY = jax.random.key(0)


def bowls(x):
    return jnp.stack([jnp.sum(x**2), jnp.sum((x - 1) ** 2)])


def box(objectives=bowls, n_var=3, **options):
    return jm.Problem(objectives, [-2] * n_var, [2] * n_var, **options)


def off_the_diagonal(result):
    return np.ptp(result.front()[0], axis=1).max()


class Recording(jm.GradientAlgorithm):
    """Stays where it is, and keeps the latest slopes and the number of its steps."""

    def start(self, population, context):
        slopes = jm.Slopes(population.X, population.F, jnp.stack([population.X] * 2, axis=1))
        return population, slopes, jnp.int32(0)

    def propose(self, memory, context):
        return memory[0].X, None

    def weigh(self, memory, children, context):
        return jnp.tile(jnp.array([2.0, 3.0]), (len(children), 1))

    def select(self, memory, children, note, context):
        return children, note, memory[2] + 1

    def answer(self, memory):
        return memory[0]


@pytest.mark.slow
def test_slopes_are_those_of_the_model_and_are_paid_for():
    limits = lambda x: jnp.stack([x[0] * x[1], x[2] - 5])
    problem = box(constraints=limits, maximize=[False, True])
    for evaluations, steps in ((4 + 20 * 3, 3), (4 + 20 * 3 - 1, 2), (4 + 20 * 4 - 1, 3)):
        run = jm.run(problem, Recording(4), KEY, evaluations=evaluations)
        assert (run.evaluations, run.state.memory[2]) == (evaluations, steps)
    X, slopes = np.asarray(run.X), run.state.memory[1]
    np.testing.assert_allclose(slopes.cost, 2 * 2 * X - 3 * 2 * (X - 1), atol=1e-5)
    np.testing.assert_allclose(slopes.G, limits(X.T).T, atol=1e-6)
    np.testing.assert_allclose(slopes.constraints[:, 0], X[:, [1, 0, 2]] * [1, 1, 0], atol=1e-6)
    np.testing.assert_array_equal(slopes.constraints[:, 1], [[0, 0, 1]] * 4)


def looping(x):
    return bowls(jax.lax.while_loop(lambda y: y[0] > 1, lambda y: y / 2, x))


def on_the_host(x):
    return jax.pure_callback(bowls, jnp.zeros(2), x, vmap_method="sequential")


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (jm.Problem.from_numpy(bowls, [0, 0], [1, 1], 2), "plain Python"),
        (jm.Problem.external([0, 0], [1, 1], 2), "no function"),
        (box(integer=[True, False, False]), "integer variables"),
        (box(lambda x: bowls(jnp.round(x))), "0 everywhere"),
        (box(looping), "jax.grad fails.*while_loop"),
        (box(on_the_host), "jax.grad fails.*callback"),
    ],
)
def test_a_model_without_a_gradient_is_refused(problem, cause):
    for call in (jm.minimize, lambda *pair: jm.sweep(*([each] for each in pair))):
        with pytest.raises(ValueError, match=f"hv-ascent needs the gradient of .*{cause}"):
            call(problem, "hv-ascent")


def test_ask_and_bad_optimizers_are_refused():
    with pytest.raises(TypeError, match="ask and tell do not carry"):
        jm.HVAscent().ask(jm.HVAscent().init(box(), KEY))
    with pytest.raises(TypeError, match="must be an Optax optimizer"):
        jm.HVAscent(optimizer=optax.adam)
    with pytest.raises(ValueError, match="adam"):
        jm.HVAscent(optimizer="adma")


def test_the_best_possible_volume_is_that_of_a_direct_search():
    t = np.linspace(0, 1, 2000)
    one = -minimize_scalar(lambda t: -(1 - t) * t**2, bounds=(0, 1)).fun
    assert ascent.best_possible(np.column_stack([t, 1 - t**2]), 1) == pytest.approx(one, rel=1e-5)
    assert ascent.best_possible(np.column_stack([t, 1 - t]), 9) == pytest.approx(0.45, rel=1e-5)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", range(4))
def test_a_thousand_variables(case):
    problem, front = ascent.cases(1000)[case]
    assert min(ascent.volumes(problem, "hv-ascent", 2)) > 0.99 * ascent.best_possible(front, 25)


@pytest.mark.exhaustive
def test_a_run_that_outlasts_its_plan_still_converges():
    (problem, front), algorithm = ascent.cases(100)[2], jm.HVAscent()
    short = jm.run(problem, algorithm, KEY, 50)
    volume = lambda run: moocore.hypervolume(run.front()[1], ref=[1, 1])
    longer = jm.resume(problem, algorithm, short.state, 3150)
    assert volume(short) < 0.99 * ascent.best_possible(front, 25) < volume(longer)


@pytest.mark.exhaustive
def test_every_test_problem_has_its_true_gradient(x64, rng):
    for name in jm.problems.names():
        problem = jm.problems.get(name)
        x = problem.lower + rng.uniform(0.2, 0.8, problem.n_var) * (problem.upper - problem.lower)
        way = 1e-7 * rng.normal(size=problem.n_var) * (problem.upper - problem.lower)
        values = lambda X, p=problem: jnp.hstack([p.evaluate(X), p.constraints(X)])
        before, after = np.asarray(values(np.stack([x - way, x + way])))
        slopes = jax.jit(jax.jacrev(lambda x, values=values: values(x[None])[0]))(x)
        gaps = np.abs(slopes @ way - (after - before) / 2)
        assert (gaps <= 1e-3 * np.abs(after - before) + 1e-13 * (1 + np.abs(after))).all(), name


@pytest.mark.exhaustive
def test_three_objectives_in_other_units():
    sphere, units = jm.problems.DTLZ2(n_var=40), np.array([1e-4, -1e5, 1])
    objectives = lambda x: units * sphere.evaluate(x[None] / 1e3)[0] + np.array([0, 0, 50])
    problem = jm.Problem(objectives, [0] * 40, [1e3] * 40, maximize=units < 0)
    result = jm.minimize(problem, "hv-ascent", evaluations=50_000, seeds=3)
    volumes = [moocore.hypervolume((F - [0, 0, 50]) / units, ref=[1.1] * 3) for F in result.F]
    rival = jm.minimize("dtlz2", jm.SMSEMOA(25), evaluations=25_000).F[0]
    assert np.median(volumes) > 0.99 * moocore.hypervolume(rival, ref=[1.1] * 3)


@pytest.mark.exhaustive
def test_equalities_in_different_units_and_an_inequality():
    a, b = np.eye(30)[2:4]
    problem = box(
        lambda x: jnp.stack([x @ a, 1e4 * x @ b]),
        30,
        equalities=lambda x: jnp.stack([x @ x - 1, 100 * (x[0] - x[1] ** 2)]),
        constraints=lambda x: 1e6 * (-0.8 - x[2]),
    )
    X, _ = jm.minimize(problem, "hv-ascent", evaluations=60_000).front()
    assert len(X) == 25 and problem.constraints(X).max() <= 0
    np.testing.assert_allclose(np.hypot(X[:, 2], X[:, 3]), 1, atol=0.01)
    assert X[:, 2].min() < -0.79 and X[:, 3].min() < -0.98


@pytest.mark.exhaustive
def test_failures_and_slopes_that_are_not_finite():
    problem = box(lambda x: jnp.where(x[0] > 0.6, jnp.nan, bowls(x[:3]) + jnp.sqrt(x[3] + 2)), 4)
    with pytest.warns(RuntimeWarning, match="NaN or infinite"):
        X, _ = jm.minimize(problem, "hv-ascent", evaluations=30_000).front()
    # The Pareto set's x[0] runs from 0 to the failures. The best 25 points leave out its flat end.
    assert len(X) == 25 and X[:, 3].max() < -1.999 and X[0, 0] < 0.1 and X[:, 0].max() > 0.58
    trapped = box(lambda x: bowls(x) + jnp.where(x.sum() > 9, jnp.sqrt(x.sum() - 9), 0))
    with pytest.warns(RuntimeWarning, match="750 of 775 evaluations were NaN"):
        jm.minimize(trapped, "hv-ascent", evaluations=775)


@pytest.mark.exhaustive
def test_it_refines_the_front_of_another_run():
    problem = jm.problems.ZDT4()
    X, before = jm.minimize(problem, jm.NSGA2(25), evaluations=15_000).front()
    _, after = jm.minimize(problem, jm.HVAscent(spreading=0), evaluations=30_000, start=X).front()
    volume = lambda F: moocore.hypervolume(F, ref=[1, 1])
    assert volume(before) < 0.64 < 0.645 < volume(after)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "optimizer", ["rmsprop", optax.sgd(0.05, 0.5), optax.lbfgs()], ids=["name", "sgd", "lbfgs"]
)
def test_other_optimizers(optimizer):
    result = jm.minimize(box(n_var=20), jm.HVAscent(10, optimizer=optimizer), evaluations=15_000)
    assert result.mask.sum() == 10 and off_the_diagonal(result) < 0.02


@pytest.mark.exhaustive
def test_an_edited_rule_of_differentiation_is_seen():
    def problem(sign):
        same = jax.custom_vjp(lambda x: x)
        same.defvjp(lambda x: (x, None), lambda _, slope: (sign * slope,))
        return box(lambda x: bowls(same(x)), 20)

    right, wrong = (jm.minimize(problem(s), jm.HVAscent(6), generations=900) for s in (1, -1))
    assert off_the_diagonal(right) < 0.05 < 1 < off_the_diagonal(wrong)


@pytest.mark.exhaustive
def test_a_study_knows_its_optimizer(tmp_path):
    def study(rate):
        algorithm = {"name": "hv-ascent", "optimizer": optax.adam(rate)}
        return {"problems": ["zdt2"], "algorithms": [algorithm], "seeds": 2, "evaluations": 20_000}

    for _ in range(2):
        assert jm.run_study(study(0.02), tmp_path).to_frame()["igd"].max() < 0.03
    with pytest.raises((jm.StoreError, ValueError), match="optimizer"):
        jm.run_study(study(0.03), tmp_path)


@pytest.mark.exhaustive
def test_a_variable_that_has_no_slope_is_named():
    def trapped(x):
        return bowls(x) + jnp.where(x[1] > 9, jnp.sqrt(x[1] - 9), 0)

    with pytest.warns(RuntimeWarning, match=r"for 1 variable\(s\), the first being x2"):
        jm.minimize(box(trapped, 3), jm.HVAscent(6), generations=7)
