"""Typed keys and networks, as `params` and as variables."""

import cloudpickle
import equinox as eqx
import flax.linen
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.helpers import SMALL

pytestmark = pytest.mark.every_jax


def with_equinox(seed):
    mlp = eqx.nn.MLP(3, 2, 4, 1, jax.nn.gelu, key=jax.random.key(seed))
    network = eqx.nn.Sequential([mlp, eqx.nn.Dropout(0.5, inference=True)])
    return network, lambda x, network: network(x)


def with_nnx(seed):
    # NNX imports private names of JAX, so a new JAX can break it until Flax follows.
    nnx = pytest.importorskip("flax.nnx", exc_type=ImportError)
    rngs = nnx.Rngs(seed)
    layers = nnx.Linear(3, 2, rngs=rngs), nnx.Dropout(0.5, deterministic=True, rngs=rngs), nnx.gelu
    return nnx.Sequential(*layers), lambda x, network: network(x)


def with_linen(seed, layer=flax.linen.Dense(2)):  # noqa: B008
    weights = layer.init(jax.random.key(seed), jnp.zeros(3))
    return (layer, weights), lambda x, pair: pair[0].apply(pair[1], x)


def with_keys(seed):
    keys = {"one": jax.random.key(seed), "some": jax.random.split(jax.random.key(1, impl="rbg"))}
    draw = lambda key: jax.random.normal(key, (2,))
    return keys, lambda x, keys: (x[:2] - draw(keys["one"])) ** 2 + draw(keys["some"][1])


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("make", [with_equinox, with_nnx, with_linen, with_keys])
def test_as_params(make, tmp_path):
    (first, objectives), (second, _) = make(0), make(1)
    problem = jm.Problem(objectives, [-1] * 3, [1] * 3, params=first, name="mine")
    assert type(problem.params) is type(first)
    study = {"algorithms": [SMALL], "seeds": 1, "generations": 3}
    stored = jm.run_study(study | {"problems": [problem]}, tmp_path)["mine", "nsga2"]
    other = jm.minimize(problem.with_params(second), SMALL, generations=3)
    for result, params in ((stored, first), (other, second)):
        expected = [objectives(jnp.asarray(x), params) for x in result.X[0]]
        np.testing.assert_allclose(result.F[0], expected, rtol=1e-4, atol=1e-6)
    sent = cloudpickle.loads(cloudpickle.dumps(problem))
    np.testing.assert_allclose(sent.evaluate(stored.X[0]), stored.F[0], rtol=1e-4, atol=1e-6)
    assert other.compile_seconds == 0 and not np.array_equal(other.F, stored.F)
    with pytest.raises((jm.StoreError, ValueError), match="params changed"):
        jm.run_study(study | {"problems": [problem.with_params(second)]}, tmp_path)


@pytest.mark.exhaustive
def test_keys_in_params_under_vmap():
    shifted = lambda x, key: (x - jax.random.normal(key, (2,))) ** 2
    keys = jax.random.split(jax.random.key(0), 3)
    problem = jm.Problem(shifted, [-1, -1], [1, 1], params=keys[0])
    runs = jax.vmap(lambda key: jm.run(problem.with_params(key), SMALL, keys[0], 3))(keys)
    np.testing.assert_allclose(runs.F[2, 0], shifted(runs.X[2, 0], keys[2]), rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("make", [with_equinox, with_nnx, with_linen])
def test_as_variables(make):
    (network, apply), inputs = make(0), jnp.array([0.3, -1, 2])
    variables = {"net": jm.around(network, 0.5), "gain": jm.around(np.array(10.0), 2)}
    problem = jm.Problem(lambda v: v["gain"] * apply(inputs, v["net"]), variables=variables)
    assert sorted({*np.round(problem.upper - problem.lower, 4)}) == [1, 4]
    first, _ = SMALL.ask(SMALL.init(problem, jax.random.key(0)))
    np.testing.assert_allclose(problem.evaluate(first)[0], 10 * apply(inputs, network), atol=1e-4)
    X, F = jm.minimize(problem, SMALL, generations=3).front()
    design = problem.design(X[0])
    assert type(design["net"]) is type(network) and 8 <= design["gain"] <= 12
    np.testing.assert_allclose(F[0], design["gain"] * apply(inputs, design["net"]), atol=1e-4)


def test_mistakes():
    weights, objectives = jm.around({"w": np.ones(2)}, 1), lambda v: v["w"]
    for bounds in ({}, {"lower": [0, 0]}, {"lower": [0], "upper": [1], "variables": weights}):
        with pytest.raises(TypeError, match="either lower and upper"):
            jm.Problem(objectives, **bounds)
    with pytest.raises(TypeError, match="variables must be a Real"):
        jm.Problem(objectives, variables={"w": np.ones(2)})
    with pytest.raises(ValueError, match="arrays of floats"):
        jm.around({"count": np.arange(3)}, 1)
    with pytest.raises(ValueError, match="radius"):
        jm.around(np.ones(2), -1)
    with pytest.raises(ValueError, match="bounds must be finite"):
        jm.Problem(lambda w: w, variables=jm.around(np.array([1, np.nan]), 1))
    with pytest.raises(ValueError, match=r"one point of shape \(2,\)"):
        jm.Problem(objectives, variables=weights).design(np.ones((4, 2)))
