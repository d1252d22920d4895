"""Thinning by hypervolume, against moocore's contributions."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

from jaxmoea import kernels, pareto
from jaxmoea.kernels._backend import accelerator_forms

ROWS, KEEP = 40, 22


def thinned(F, alive, ref, removable):
    return pareto.thin_by_hypervolume(kernels.columns(F), alive, KEEP, ref, removable)


def by_definition(F, alive, ref, removable):
    alive = alive.copy()
    while alive.sum() > KEEP:
        volumes, inside = np.zeros(ROWS), alive & (ref > F).all(axis=1)
        volumes[inside] = moocore.hv_contributions(F[inside], ref=ref)
        alive[np.where(alive & removable, volumes, np.inf).argmin()] = False
    return alive


def fronts(rng, n_obj):
    """Convex to concave; some with shared values, exempt rows, or rows beyond the reference."""
    for trial in range(12):
        F = rng.dirichlet(np.ones(n_obj), ROWS) ** rng.choice([0.5, 1, 2])
        F[:, 0] = np.round(F[:, 0], 1) if n_obj > 2 and trial % 2 else F[:, 0]
        F = F.astype(np.float32)
        alive = moocore.is_nondominated(F) & (rng.random(ROWS) < 0.9)
        ref = np.full(n_obj, 1.1 if trial % 3 else 0.9, np.float32)
        yield F, alive, ref, rng.random(ROWS) < (1 if trial % 4 else 0.7)


@pytest.mark.first_case_only
@pytest.mark.parametrize("n_obj", [2, 3])
def test_it_is_exact_in_both_forms(n_obj, rng):
    cases = list(fronts(rng, n_obj))
    wanted = [by_definition(*case) for case in cases]
    assert sum(case[1].sum() > KEEP + 5 for case in cases) >= 6
    np.testing.assert_array_equal([jax.jit(thinned)(*case) for case in cases], wanted)
    together = list(map(jnp.array, zip(*cases, strict=True)))
    for as_on_an_accelerator in (False, True):
        with accelerator_forms(as_on_an_accelerator):
            np.testing.assert_array_equal(jax.jit(jax.vmap(thinned))(*together), wanted)


@pytest.mark.exhaustive
def test_the_estimate_keeps_nearly_as_much(rng):
    for F, alive, ref, removable in fronts(rng, 5):
        ours = np.array(jax.jit(thinned)(F, alive, ref, removable))
        exact = by_definition(F, alive, ref, removable)
        assert (
            ours.sum() == exact.sum()
            and not (ours & ~alive).any()
            and ours[alive & ~removable].all()
        )
        volumes = [moocore.hypervolume(F[rows], ref=ref) for rows in (ours, exact)]
        assert volumes[0] > 0.995 * volumes[1]


@pytest.mark.slow
def test_a_crowd_of_near_twins_goes_first(rng):
    F = rng.dirichlet(np.ones(5), ROWS)
    F[KEEP:] = F[0] + 1e-4 * (rng.dirichlet(np.ones(5), ROWS - KEEP) - 0.2)
    everyone = np.ones(ROWS, bool)
    stays = jax.jit(thinned)(np.sqrt(F, dtype=np.float32), everyone, np.full(5, 1.1, "f"), everyone)
    assert stays[1:KEEP].sum() >= KEEP - 3
