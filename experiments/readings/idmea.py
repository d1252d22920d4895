"""Readings of IDMEA."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

import jaxmoea as jm
from experiments.papers import idmea
from experiments.readings.fit import Changes, Sweep, variations
from experiments.readings.switches import CLIPPED, other_repairs, repaired, switch
from jaxmoea.algorithms._dmea import PopulationAndArchive
from jaxmoea.kernels import extents, random
from jaxmoea.pareto import dominator_count


class Switched(jm.IDMEA):
    random_spread: float = switch()
    repair: float = switch()
    raw_rays: float = switch()
    raw_fill: float = switch()
    fewest_rays: float = switch()
    keep_ends: float = switch()
    whole_pool: float = switch()
    overreach: float = switch()

    def _steps(
        self, member_key: Array, length_key: Array, memory: PopulationAndArchive, space: jm.Space
    ) -> Array:
        X, (share_key, repair_key) = memory.population.X, random.split(random.fold(length_key, 99))
        varies = (dominator_count(*memory) == 0)[:, None] & (self.random_spread > 0)
        shares = jnp.where(varies, random.uniform(share_key, (len(X), 1)), 1)
        steps = shares * super()._steps(member_key, length_key, memory, space)
        put_back = repaired(self.repair, repair_key, X + steps, X, space)
        return jnp.where(self.repair > 0, put_back - X, steps)

    def _in_ray_space(self, pool: jm.Population, front: Array, context: jm.Context) -> Array:
        raw = pool.F - extents(pool.F, front)[0][None]
        spanning = jnp.where(self.whole_pool > 0, pool.valid, front)
        scaled = super()._in_ray_space(pool, spanning, context) + self.overreach
        return jnp.where(self.raw_rays > 0, raw, scaled)

    def _fill_costs(self, pool: jm.Population, context: jm.Context) -> Array:
        return jnp.where(self.raw_fill > 0, pool.F.sum(axis=1), super()._fill_costs(pool, context))

    def _isolation(
        self, pool: jm.Population, points: Sequence[Array], front: Array, context: jm.Context
    ) -> Array:
        counts = super()._isolation(pool, points, front, context)
        is_end = (extents(pool.F, front)[0][None] == pool.F).any(axis=1) & (self.keep_ends > 0)
        return jnp.where(self.fewest_rays > 0, -counts, counts) + self.pop_size * is_end


_CHANGES: Changes = {
    "Rays are parallel": {"rays": "parallel"},
    "Rays lie in unscaled objectives": {"raw_rays": 1},
    "Both of these": {"rays": "parallel", "raw_rays": 1},
    "The fill sums unscaled objectives": {"raw_fill": 1},
    "Points nearest to the fewest rays are preferred": {"fewest_rays": 1},
    "A spread step is uniform in (0, 2)": {"random_spread": 1, "spread_step": 2},
    "Against the paper: 0.6 of the variables move": {"perturbation": 0.6},
    **other_repairs(CLIPPED),
}

_ENDS: Changes = {
    "The front's two ends are always parents": {"keep_ends": 1},
    "The outer rays aim past the ends": {"overreach": 0.05},
    "Rays span all points, not only the front": {"whole_pool": 1},
    "Rays span all points, and are parallel": {"whole_pool": 1, "rays": "parallel"},
}
_OURS = {"idmea": Switched()}

SWEEPS = {
    "idmea": Sweep(idmea.PAPER, variations(_OURS, _CHANGES), 20, 3),
    "idmea-ends": Sweep(
        idmea.PAPER, variations(_OURS, _ENDS), 30, only=("uf1", "uf2", "uf5", "uf7")
    ),
}
