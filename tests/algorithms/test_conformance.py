"""Every registered algorithm passes the conformance suite, and what only ours must."""

import dataclasses
import functools

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.testing._trial import Trial
from tests.helpers import algorithm_cases, median_hypervolume, python

SIZE = 14
VARIANTS = {
    "moead-pbi-batched": ("moead", {"scalarizing": "pbi", "update": "batched"}),
    "moead-smooth": ("moead", {"scalarizing": "smooth-tchebycheff"}),
    "pal-moead-gradient": ("pal-moead", {"tuner": "gradient", "readapt": 40, "interval": 5}),
}
OPTIONS = {
    # Its indicator loses the flat end of a front with fewer individuals.
    "ibea": {"pop_size": 20},
    # The suite's runs are ten times as long as it is meant for.
    "gp-hv": {"capacity": 32, "candidates": 64, "rounds": 4},
}
CASES = algorithm_cases([*jm.algorithms.names(), *VARIANTS])


def other_values(value):
    """Some that the option allows; a negative rate stands for one over `n_var`."""
    return (value / 2, 0.95) if 0 < value <= 1 else (2 * value, 20 * value) if value > 1 else (0.1,)


def idle_options(algorithm):
    """The numbers that have nothing to act on, with its other options and so few individuals."""
    if not isinstance(algorithm, jm.MOEAD):
        # `offset` is for three or more objectives, and `theta` for the asymmetric grid.
        idle = {"sms-emoa": {"offset"}, "mo-cma-es": {"offset"}, "pae-myde": {"theta"}}
        # So short a run pays for no restart. Its own tests take longer ones.
        idle["adaptive-hv"] = {"restarts"}
        return idle.get(algorithm.name, set())
    idle = {
        "penalty": algorithm.scalarizing != "pbi",
        "smoothing": algorithm.scalarizing != "smooth-tchebycheff",
        "locality": algorithm.neighbors == 20,
        # On so easy a problem it has settled by `warm_up`. Its own tests begin earlier.
        "adapter.settled": algorithm.name == "grad-moead",
    }
    return {name for name in idle if idle[name]}


@pytest.fixture(scope="module", params=CASES)
def algorithm(request):
    name, options = VARIANTS.get(request.param, (request.param, {}))
    yield jm.algorithms.get(name, **{"pop_size": SIZE} | OPTIONS.get(name, {}) | options)
    jax.clear_caches()


@pytest.mark.slow
def test_the_conformance_suite(algorithm):
    jm.testing.check_algorithm(algorithm, quality=True)


@pytest.mark.slow
def test_each_of_its_numbers_matters_and_compiles_nothing(algorithm):
    trial = Trial(algorithm, algorithm.objective_range[0], quality=True)
    problem, (options, structure) = trial.problem(least=0.6), jax.tree.flatten_with_path(algorithm)
    before = trial.solve(problem)
    assert before.X.shape == (3, algorithm.pop_size, 4) and before.F.dtype == np.float32

    def matters(path, other):
        leaves = [other if at == path else value for at, value in options]
        after = dataclasses.replace(trial, algorithm=structure.unflatten(leaves)).solve(problem)
        assert after.compile_seconds == 0
        return not np.array_equal(after.X, before.X)

    idle = {
        jax.tree_util.keystr(path)[1:]
        for path, value in options
        if not any(matters(path, other) for other in other_values(value))
    }
    assert idle <= idle_options(algorithm)


@pytest.mark.slow
def test_units_change_no_run(algorithm):
    """Powers of two scale floats exactly, so the runs must be the same to the last bit."""
    trial = Trial(algorithm, algorithm.objective_range[0], quality=True)
    units = [{}, {"scale": 2.0**5}, {"scale": 2.0**-20}, {"unit": 2.0**27}, {"unit": 2.0**-10}]
    usual, *others = (trial.solve(trial.problem(least=0.6, most=0.1, **each)) for each in units)
    assert [np.array_equal(each.X, usual.X) for each in others] == [True] * 4


@pytest.mark.slow
def test_a_start_is_used_and_checked(algorithm):
    problem = Trial(algorithm, algorithm.objective_range[0], quality=True).problem()
    start = [[0.25, 0, 1, 1], [0.5, 0.5, 2, 0]]
    state = algorithm.init(problem, jax.random.key(0), start=start)
    X = state.initial if algorithm.uses_gradients else algorithm.ask(state)[0]
    assert X[:2].tolist() == start and X.shape == (algorithm.initial_size, 4)
    with pytest.raises(ValueError, match=r"row 1, variable 2 is 3: outside \[0, 2\]"):
        jm.minimize(problem, algorithm, start=[start[0], [0, 0, 3, 0]])


@pytest.mark.exhaustive
def test_three_objectives_and_a_hundred_individuals(algorithm):
    problem, algorithm = jm.problems.DTLZ2(), algorithm.replace(pop_size=100)
    if algorithm.name in ("haea", "apal-moead", "apae-myde"):
        with pytest.raises(ValueError, match=r"takes exactly . objectives?, but 'dtlz2' has 3"):
            jm.minimize(problem, algorithm)
        return
    budget = 1000 if algorithm.uses_surrogate else 30_000
    result = jm.minimize(problem, algorithm, evaluations=budget, seeds=3)
    # A hundred points can reach about 0.75, and as many random evaluations 0.33.
    assert median_hypervolume(problem, result, 1.1) > 0.6
    # Lowered for accelerators too: no call to the host, and no float64.
    many = jax.jit(jax.vmap(functools.partial(jm.run, problem, algorithm)))
    assert_lowers_cleanly(many)
    shapes = many.eval_shape(jax.random.split(jax.random.key(0), 4))
    assert shapes.X.shape == (4, 100, 12)
    assert not hasattr(algorithm, "weights") or shapes.diagnostics["weights"].shape == (4, 100, 3)


def assert_lowers_cleanly(function):
    keys = jax.ShapeDtypeStruct((4,), jax.random.key(0).dtype)
    text = jax.export.export(function, platforms=["cuda", "tpu"])(keys).mlir_module()
    assert "stablehlo.while" in text
    assert "callback" not in text and "f64>" not in text and "xla_cpu" not in text


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["adaptive-hv", "grad-moead"])
def test_a_size_that_has_aborted_the_compiler(name):
    """With AVX-512, LLVM fails on some kernels over 16k + 2 rows of five or more columns."""
    run = f"jm.minimize(jm.problems.DTLZ2(n_obj=5), {name!r}, pop_size=50, generations=2)"
    assert python("-c", f"import jaxmoea as jm; print({run}.F.shape)").strip() == "(1, 50, 5)"
