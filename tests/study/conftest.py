import shutil
import sys

import pytest

MODEL = """
import jax.numpy as jnp
import jaxmoea as jm
from shapes import bend

problem = jm.Problem(lambda x: jnp.stack([x[0], bend(x)]), [0, 0], [1, 1], name="mine")
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    """A user's problem in two files."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "shapes.py").write_text("def bend(x):\n    return 1 - x[0] ** 2 + x[1]\n")
    yield tmp_path / "model.py"
    for name in ("model", "shapes"):
        sys.modules.pop(name, None)


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """Copies a stored sample, whose modules are forgotten after the test."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield lambda sample: shutil.copytree(sample, tmp_path / "sample")
    for name in ("model", "mine"):
        sys.modules.pop(name, None)
