import os
import tempfile

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("JAX_PLATFORMS", "cpu")
# Where JAX_PLATFORMS names a GPU, the workers and their child processes share it.
os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
# Workers and command-line calls share compiled programs, but never the user's own cache.
if "JAXMOEA_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="jaxmoea-tests-")
    os.environ["JAXMOEA_TEST_CACHE"] = _cache.name
os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["JAXMOEA_TEST_CACHE"]
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"


@pytest.fixture(autouse=True, scope="module")
def _release_programs():
    """Thousands of live programs would exhaust the system's memory maps."""
    yield
    import jax

    jax.clear_caches()


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture(params=["on the host", "compiled"])
def both_ways(request, monkeypatch):
    """Concrete arrays go to moocore and NumPy, so this also sends them to our compiled code."""
    if request.param == "compiled":
        monkeypatch.setattr("jaxmoea.pareto._precision.is_concrete", lambda arrays: False)


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(2011)


@pytest.fixture
def cli(capsys):
    """Calls the command line in this process; gives the exit status, stdout and stderr."""
    from jaxmoea.cli import main

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return call


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    begun = set()
    for item in items:
        # The tests of a module share compiled programs, so they share a worker too.
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))
        if item.get_closest_marker("first_case_only") and item.function in begun:
            item.add_marker(pytest.mark.exhaustive)
        begun.add(item.function)
