"""Seeds are shared out over devices in each way that JAX documents, with the same answers."""

import pytest

from tests.helpers import python

pytestmark = pytest.mark.every_jax

USUAL = ("on_default_mesh", "in_shard_map")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("run", "ways"),
    [
        (
            "with_params",
            (*USUAL, "on_automatic_mesh", "without_jit", "on_two_axes"),
        ),
        ("closed_over", ("in_shard_map",)),
        ("resumed", ("on_default_mesh",)),
        ("benchmark", ("under_set_mesh", "in_shard_map")),
        ("default", ("in_shard_map",)),
    ],
)
def test_each_device_gets_its_share_of_the_runs(run, ways):
    printed = python("-m", "tests.engine.sharded_runs", run, *ways, JAX_NUM_CPU_DEVICES="4")
    assert printed.splitlines() == [f"{way} 2 2 2 2" for way in ways]
