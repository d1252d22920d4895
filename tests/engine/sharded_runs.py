"""Run by `test_sharding.py`, in a process with four CPU devices. Prints the runs on each."""

import functools
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import jaxmoea as jm

KEYS, SHIFTS = jax.random.split(jax.random.key(0), 8), jnp.arange(8.0)


def line(x, shift):
    return jnp.stack([x[0], 1 - x[0] + jnp.sum(x[1:] ** 2) + shift])


SMALL = jm.NSGA2(8)
FAMILY = jm.Problem(line, [0, -1, -1], [1, 1, 1], params=0.0)


def with_params(key, shift, algorithm=SMALL):
    return jm.run(FAMILY.with_params(shift), algorithm, key, 4).F


def closed_over(key, shift):
    problem = jm.Problem(lambda x: line(x, shift), [0, -1, -1], [1, 1, 1])
    return jm.run(problem, jm.NSGA2(8), key, 4).F


def resumed(key, shift):
    problem, algorithm = FAMILY.with_params(shift), jm.NSGA2(8)
    return jm.resume(problem, algorithm, jm.run(problem, algorithm, key, 2).state, 2).F


def benchmark(key, shift):
    return jm.run(jm.problems.ZDT1(3), jm.MOEADDE(8), key, 4, history=2).history["F"]


def placed(mesh, spec):
    return jax.device_put((KEYS, SHIFTS), NamedSharding(mesh, spec))


def on_default_mesh(one):
    return jax.jit(jax.vmap(one))(*placed(jax.make_mesh((4,), ("seeds",)), P("seeds")))


def on_automatic_mesh(one):
    mesh = jax.make_mesh((4,), ("seeds",), axis_types=(AxisType.Auto,))
    return jax.jit(jax.vmap(one))(*placed(mesh, P("seeds")))


def under_set_mesh(one):
    with jax.set_mesh(jax.make_mesh((4,), ("seeds",))):
        return jax.jit(jax.vmap(one))(*jax.device_put((KEYS, SHIFTS), P("seeds")))


def without_jit(one):
    with jax.set_mesh(jax.make_mesh((4,), ("seeds",))):
        return jax.vmap(one)(*jax.device_put((KEYS, SHIFTS), P("seeds")))


def in_shard_map(one):
    mesh = jax.make_mesh((4,), ("seeds",))
    mapped = jax.shard_map(jax.vmap(one), mesh=mesh, in_specs=P("seeds"), out_specs=P("seeds"))
    return jax.jit(mapped)(*placed(mesh, P("seeds")))


def on_two_axes(one):
    with jax.set_mesh(jax.make_mesh((2, 2), ("seeds", "shifts"))):
        grid = jax.device_put((KEYS.reshape(2, 4), SHIFTS.reshape(2, 4)), P("seeds", "shifts"))
        return jax.jit(jax.vmap(jax.vmap(one)))(*grid)


default = functools.partial(with_params, algorithm=jm.algorithms.get("adaptive-hv", pop_size=8))

if __name__ == "__main__":
    run, *ways = (globals()[name] for name in sys.argv[1:])
    expected = np.asarray(jax.jit(jax.vmap(run))(KEYS, SHIFTS))
    if run is closed_over:
        with pytest.raises(TypeError, match="pass that value as params"):
            on_default_mesh(run)
    assert len(np.unique(expected.reshape(8, -1), axis=0)) == 8
    for way in ways:
        found = way(run)
        np.testing.assert_allclose(
            np.reshape(np.asarray(found), expected.shape), expected, 1e-4, 1e-5
        )
        print(
            way.__name__, *(8 * part.data.size // found.size for part in found.addressable_shards)
        )
