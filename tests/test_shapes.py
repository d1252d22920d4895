"""The shapes in annotations are the true ones."""

import pytest

from tests.helpers import python

pytestmark = pytest.mark.exhaustive

SCRIPT = """
from tests import shapes
shapes.install()
import jax, jax.numpy as jnp, jaxmoea as jm

for name in jm.algorithms.names():
    algorithm = jm.algorithms.get(name, pop_size=12)
    n_obj = algorithm.objective_range[1] or 3
    problem = jm.Problem(lambda x: x[:n_obj], [0] * 5, [1] * 5, constraints=lambda x: x[1:])
    jax.eval_shape(lambda key: jm.run(problem, algorithm, key, 3), jax.random.key(0))
try:
    jm.Population(jnp.zeros((4, 5)), jnp.zeros((3, 2)), jnp.zeros(4))
except TypeError:
    print(shapes.CHECKED["arrays"])
"""


def test_every_algorithm_runs_with_its_shapes_checked():
    assert int(python("-c", SCRIPT, PYTHONDONTWRITEBYTECODE="1")) > 5000
