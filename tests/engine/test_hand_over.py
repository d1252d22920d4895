"""When the default is grad-moead, and that stored runs go on with what began them."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine import _hand_over
from jaxmoea.engine._plan import plan
from jaxmoea.execution.runs._options import RunOptions


def corners(x):
    """Squared distances to four corners, in unlike units."""
    return jnp.array([1, 50, 0.01, 7]) * ((x[None] - jnp.eye(4)) ** 2).sum(axis=1)


BOUNDS = [0] * 4, [1] * 4
MANY = jm.Problem(corners, *BOUNDS, name="many")
LONG = {"pop_size": 50, "generations": 600}


def kinds(problem=MANY, entry="default", **options):
    cells = plan([problem], [entry], RunOptions(generations=300).updated(options))
    return [cell.algorithm.name for cell in cells]


def test_a_long_run_in_many_objectives_goes_to_grad_moead():
    assert kinds() == kinds(entry="") == kinds(evaluations=30_000) == ["grad-moead"]
    assert kinds(entry={"name": "default", "pop_size": 50}, generations=600) == ["grad-moead"]


@pytest.mark.parametrize(
    "changes",
    [
        {"evaluations": 29_999},
        {"pop_size": 20, "generations": 5000},
        {"pop_size": 50},
        {"seconds": 5},
        {"stall": 10},
        {"entry": "adaptive-hv"},
        {"entry": jm.AdaptiveHV()},
        {"entry": {"name": "default", "grid": {"adaptation": [0.3, 0.6]}}},
        {"entry": {"name": "default", "grid": {"pop_size": [100, 200]}}},
        {"problem": "dtlz2"},
        {"problem": {"name": "dtlz2", "n_obj": 9}},
        {"problem": jm.Problem(corners, *BOUNDS, integer=[True, False, False, False])},
        {"problem": jm.Problem(corners, *BOUNDS, constraints=lambda x: x[:1] - 0.5)},
    ],
)
def test_any_other_run_does_not(changes):
    assert set(kinds(**changes)) == {"adaptive-hv"}


@pytest.mark.exhaustive
def test_it_gives_grad_moeads_points_and_the_defaults_diagnostics():
    ours, named = (jm.minimize(MANY, name, **LONG) for name in (None, "grad-moead"))
    np.testing.assert_allclose(ours.F, named.F, rtol=1e-4)
    assert ours.diagnostics["rates"].shape == (1, 4)
    assert ours.diagnostics["rates"].sum() == pytest.approx(1)


@pytest.mark.exhaustive
def test_a_journal_goes_on_with_what_began_it(tmp_path):
    for name, first, then in [("adaptive-hv", 2, 600), ("grad-moead", 600, 2)]:
        path = tmp_path / f"{name}.jsonl"
        jm.minimize(MANY, pop_size=50, generations=first, journal=path)
        assert kinds(pop_size=50, generations=then, journal=path) == [name]
        jm.minimize(MANY, pop_size=50, generations=then, journal=path)


@pytest.mark.exhaustive
@pytest.mark.parametrize("was_handed_over", [False, True])
def test_a_folder_goes_on_with_what_began_it(tmp_path, monkeypatch, was_handed_over):
    study = {"problems": [MANY], "algorithms": ["default"], **LONG}
    with monkeypatch.context() as earlier:
        earlier.setattr(_hand_over, "_suits_grad_moead", lambda *_: was_handed_over)
        jm.run_study(study, tmp_path)
    result = jm.run_study(study | {"seeds": 2}, tmp_path)["many", "adaptive-hv"]
    assert len(result) == 2 and ("ray_indices" in result.diagnostics) == was_handed_over
