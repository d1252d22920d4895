"""Users' options, survival rules, adapters and scalarizing functions."""

import ast
import importlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from experiments.speed.rewritten import OutsideNSGA2
from jaxmoea import options
from tests.helpers import ROOT, context, population

PROBLEM = jm.problems.ZDT1(3)
# The bases that the others are built on, and the guards around users' parts, may use anything.
BASES = {
    *("__init__", "_registry", "_elitist", "_guided"),
    *("_adapter", "_adapting", "_subproblems", "_scalarizing", "_breeder", "_optimizer"),
}
TYPES = "jaxmoea.kernels._shapes"


def private_imports(file):
    family = f"jaxmoea.algorithms.{file.parent.name}."
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        module = node.module if isinstance(node, ast.ImportFrom) else ""
        if module.startswith("jaxmoea") and not module.startswith((family, TYPES)):
            package = importlib.import_module(".".join(module.split(".")[:2]))
            public = {*jm.__all__, *getattr(package, "__all__", ())}
            yield from {name.name for name in node.names} - public


def test_the_built_in_algorithms_import_only_public_parts():
    files = [f for f in (ROOT / "jaxmoea" / "algorithms").rglob("*.py") if f.stem not in BASES]
    private = {file.stem: names for file in files if (names := set(private_imports(file)))}
    # MOEA/D's loop over single children is tuned for a CPU. `Evaluate` is only a type.
    assert private.pop("_sequential") == {"native", "per_backend", "stored"}
    assert private.pop("_sweep") == {"native", "stored", "widened", "LANES", "Evaluate"} | {
        *("either", "fits_a_kernel", "native_update")
    }
    # grad-moead is a MOEA/D by its options, and searches with the default's parts.
    assert private.pop("_grad_moead") == {"TunedSearch", "Tuned", "Retuning", "Variation"} | {
        *("NAMES", "COMPLIANT")
    }
    assert private.pop("_permutation_moves") == {"stored"}
    assert private.pop("_integer_moves") == private.pop("_evolution_strategy") == {"per_backend"}
    assert private.pop("_whitening") == {"per_backend", "stored"}
    assert private.pop("_rays") == {"native", "stored"}
    assert len(files) > 12 and set().union(*private.values()) <= {"native", "Evaluate"}


class Settings(options.Options):
    rule: str = options.choice("sum", "max")
    count: int = options.size(3, low=2)
    spare: int | None = options.size(None)
    shift: float = options.number(-1, low=-2, high=2)
    share: float = options.probability(0.5)
    eager: bool = options.flag(True)
    crossover: jm.operators.Operator = options.part(jm.operators.SBX())
    sizes: tuple = options.option((1,), lambda name, value: tuple(value), static=True)

    def check_together(self):
        if self.spare == self.count:
            raise ValueError("spare must differ from count.")


def test_numbers_are_traced_and_the_rest_is_static():
    settings = Settings("MAX", sizes=[2, 3], crossover={"name": "de", "scale": 0.7})
    assert (settings.rule, settings.sizes, settings.spare) == ("max", (2, 3), None)
    assert jax.tree.leaves(settings) == [-1, 0.5, 1, 0.7]
    form = lambda **changes: jax.tree.structure(settings.replace(**changes))
    assert form(shift=1, share=0, scale=2) == form()
    assert len({form(), form(rule="sum"), form(count=4), form(eager=False), form(sizes=[])}) == 5


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Settings(rule="mux"), "Unknown rule 'mux'. Did you mean 'max'"),
        (lambda: Settings(count=1), "count must be at least 2"),
        (lambda: Settings(count=None), "count must be a whole number"),
        (lambda: Settings(shift=3), "shift must be between -2 and 2"),
        (lambda: Settings(share=1.5), "share must be between 0 and 1"),
        (lambda: Settings(eager=1), "eager must be true or false"),
        (lambda: Settings(crossover=jm.History()), "crossover must be a Operator"),
        (lambda: Settings().replace(spare=3), "spare must differ"),
        (lambda: options.number(-1), "The default must be finite and at least 0"),
        (lambda: options.size(0), "The default must be at least 1"),
        (lambda: options.choice(["a", "b"]), "names one by one"),
        (lambda: options.part(jm.operators.SBX), "takes an instance"),
    ],
)
def test_a_bad_option_is_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()


def test_text_that_was_not_declared_a_choice_is_named():
    class Mine(jm.NSGA2):
        rule: str = "sum"

    with pytest.raises(TypeError, match=r"Mine\.rule is 'sum'.*options\.choice"):
        jm.minimize(PROBLEM, Mine())


def test_a_plain_value_in_a_subclass_is_a_new_default_of_the_same_kind():
    class Mine(jm.MOEAD):
        update = "Batched"
        neighbors: int = 3
        adapter = Sharpen()

    class Further(Mine):
        pass

    expected = jm.MOEAD(update="batched", neighbors=3, adapter=Sharpen())
    assert vars(Further()).keys() == vars(expected).keys()
    assert repr(Further()).partition("(")[2] == repr(expected).partition("(")[2]
    assert jax.tree.leaves(Further()) == jax.tree.leaves(expected)
    assert jm.MOEAD().update == Mine(update="sequential").update == "sequential"
    with pytest.raises(ValueError, match="neighbors must be at least 2"):
        Mine(neighbors=1)
    with pytest.warns(RuntimeWarning, match=r"Odd\.update is no valid default.*'batched'"):
        type("Odd", (jm.MOEAD,), {"update": "batch"})


@pytest.mark.slow
def test_a_constant_of_a_base_may_be_annotated():
    class Aimed(jm.WeightAdapter):
        directions: bool = True

    class Steady(jm.NSGA2):
        children_per_step: int = 1

    memory = jm.MOEAD(4, adapter=Aimed()).start(population(np.eye(4, 2)), context(2))
    assert memory.subproblems.scalarizer.directions is True and not jax.tree.leaves(Aimed())
    run = jax.eval_shape(lambda: jm.run(PROBLEM, Steady(4), jax.random.key(0), 2))
    assert run.state.children_per_step == 1


@pytest.mark.parametrize(("base", "method"), [(jm.Algorithm, "start"), (jm.Elitist, "survive")])
def test_a_method_that_is_missing_is_named(base, method):
    with pytest.raises(NotImplementedError, match=f"Mine needs a method `{method}`"):
        jm.run(PROBLEM, type("Mine", (base,), {})(4), jax.random.key(0), 2)


@pytest.mark.exhaustive
def test_nsga2_rewritten_outside_gives_its_runs():
    problem = jm.Problem(lambda x: [x[0], 1 + x[1] - x[0] ** 0.5], [0, 0], [1, 1])
    ours, theirs = (
        jm.minimize(problem, each(12), generations=30) for each in (jm.NSGA2, OutsideNSGA2)
    )
    np.testing.assert_array_equal(ours.X, theirs.X)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda pool: pool, r"Mine\.survive must return Survivors"),
        (lambda pool: jm.Survivors(pool, (pool.violation,)), "pop_size=4 rows.* not 8 rows"),
        (lambda pool: jm.Survivors(pool, ()), "one or more costs"),
    ],
)
def test_a_survival_rule_that_returns_the_wrong_thing_is_named(rule, message):
    mine = type("Mine", (jm.Elitist,), {"survive": lambda self, pool, *_: rule(pool)})(4)
    with pytest.raises((TypeError, ValueError), match=message):
        jax.eval_shape(lambda: jm.run(PROBLEM, mine, jax.random.key(0), 2))


class Sharpen(jm.WeightAdapter):
    power: float = options.number(1.1)

    def start(self, subproblems):
        return jnp.zeros(2, jnp.int32)

    def adapt(self, subproblems, notes, children, context):
        weights = jm.kernels.on_simplex(subproblems.weights**self.power)
        return subproblems.reweighted(weights), notes + jnp.array([1, children.valid.sum()])

    def diagnostics(self, notes):
        return {"counts": notes}


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("update", ["sequential", "batched"])
def test_an_adapter_sees_each_generation_once(update):
    algorithm = jm.MOEAD(10, adapter=Sharpen(), update=update, neighbors=3)
    result = jm.minimize(jm.problems.DTLZ2(), algorithm, generations=6)
    expected = jm.weights.lattice(3, 3) ** 1.1**5
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(result.diagnostics["weights"][0], expected, atol=1e-5)
    assert result.diagnostics["counts"].tolist() == [[5, 50]]


def test_subproblems_agree_with_their_definitions(rng):
    F, pool, weights = rng.random((8, 3)), rng.random((20, 3)) + 1, rng.dirichlet(np.ones(3), 8)
    subproblems = jm.MOEAD(8, neighbors=3).start(population(F), context(3)).subproblems
    subproblems = subproblems.reweighted(weights)
    cost = lambda points: (weights * (points - F.min(axis=0))).max(axis=-1)
    distances = ((weights[:, None] - weights) ** 2).sum(axis=2)
    assert isinstance(subproblems, jm.Subproblems)
    np.testing.assert_array_equal(
        np.sort(subproblems.neighbors), np.sort(distances.argsort()[:, :3])
    )
    np.testing.assert_allclose(subproblems.offsets(population(F)), F - F.min(axis=0), atol=1e-6)
    np.testing.assert_allclose(subproblems.costs(jnp.array(F)), cost(F), atol=1e-6)
    best = subproblems.best_among(population(pool)).X[:, 0]
    np.testing.assert_array_equal(best, cost(pool[:, None]).argmin(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("adapt", "message"),
    [
        (lambda s: s, r"Mine\.adapt must return \(subproblems, notes\)"),
        (lambda s: (s.weights, None), r"Mine\.adapt must return \(subproblems, notes\)"),
        (lambda s: (s, 1), "notes of the form that `start` gave"),
        (lambda s: (s.reweighted(s.weights[1:]), None), r"\(4, 2\), not \(3, 2\)"),
    ],
)
def test_an_adapter_that_returns_the_wrong_thing_is_named(adapt, message):
    mine = type("Mine", (jm.WeightAdapter,), {"adapt": lambda self, s, *_: adapt(s)})()
    with pytest.raises((TypeError, ValueError), match=message):
        jax.eval_shape(lambda: jm.run(PROBLEM, jm.MOEAD(4, adapter=mine), jax.random.key(0), 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "value", "message"),
    [
        ("first_weights", np.ones((3, 2)), r"\(4, 2\), not \(3, 2\)"),
        ("first_weights", np.full((4, 2), np.nan), "finite weights"),
        ("visits", np.zeros(4), "4 integers, not float32"),
        ("visits", np.arange(3), r"4 integers, not int32 of shape \(3,\)"),
        ("units", 1.0, "one unit for each objective"),
        ("answer", population(np.eye(3, 2)), "a Population of pop_size=4 rows"),
    ],
)
def test_so_is_each_other_method_of_an_adapter(method, value, message):
    mine = type("Mine", (jm.WeightAdapter,), {method: lambda *_: value})()
    with pytest.raises(ValueError, match=rf"Mine\.{method} must return .*{message}"):
        jax.eval_shape(lambda: jm.run(PROBLEM, jm.MOEAD(4, adapter=mine), jax.random.key(0), 2))


def test_an_adapters_own_neighborhoods_are_where_children_compete():
    subproblems = jm.MOEAD(6, neighbors=2).start(population(np.eye(6, 2)), context(2)).subproblems
    opposite = jnp.array([[i, (i + 3) % 6] for i in range(6)])
    met = subproblems.replace(neighbors=opposite).neighborhood(jnp.int32(1))
    assert np.flatnonzero(met).tolist() == [1, 4]


@pytest.mark.slow
def test_a_run_goes_on_with_the_same_method_as_its_scalarizing_function():
    class Costs:
        def total(self, offsets, weights):
            return weights @ offsets

    made = lambda costs: jm.MOEAD(4, scalarizing=costs.total, update="batched")
    first = made(costs := Costs())
    X, state = first.ask(first.init(PROBLEM, jax.random.key(0)))
    state = first.tell(state, PROBLEM.evaluate(X))
    assert made(costs).ask(state)[0].shape == (4, 3)
    with pytest.raises(ValueError, match="another value of scalarizing"):
        made(Costs()).ask(state)


@pytest.mark.exhaustive
@pytest.mark.parametrize("update", ["sequential", "batched"])
def test_a_scalarizing_function_may_be_negative_and_steers_like_the_named_one(update, x64):
    def shifted_sum(offsets, weights):
        return weights @ offsets - 64

    weights = [[w, 1 - w] for w in np.linspace(0.1, 0.9, 8)]
    own, named = (
        jm.minimize(
            PROBLEM, jm.MOEAD(8, scalarizing=each, update=update, weights=weights), generations=10
        )
        for each in (shifted_sum, "weighted-sum")
    )
    np.testing.assert_allclose(own.F, named.F, atol=1e-9)


@pytest.mark.slow
def test_a_scalarizing_function_is_a_users_code_and_is_checked():
    def program(scalarizing):
        algorithm = jm.MOEAD(4, scalarizing=scalarizing)
        return jax.make_jaxpr(lambda key: jm.run(PROBLEM, algorithm, key, 2))(jax.random.key(0))

    def kernels_with_arctan(jaxpr, inside=False):
        for step in jaxpr.eqns:
            yield inside and step.primitive.name == "atan"
            within = inside or step.primitive.name == "custom_vmap_call"
            for inner in jax.extend.core.jaxprs_in_params(step.params):
                yield from kernels_with_arctan(inner, within)

    mine = program(lambda offsets, weights: jnp.arctan(weights @ offsets))
    assert " atan " in str(mine) and not any(kernels_with_arctan(mine.jaxpr))
    with pytest.raises(ValueError, match=r"must return one number .* not shape \(2,\)"):
        program(lambda offsets, weights: weights * offsets)
