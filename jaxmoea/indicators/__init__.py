"""Quality indicators. Objectives are minimized, and are used as given, without rescaling.

Every function ignores rows that are masked out, NaN or infinite, and works under `jit`, `vmap`
and `grad`. float64 data is measured in float64, even when `jax_enable_x64` is off, unless an
argument is traced. Concrete arrays are measured by moocore and NumPy, with nothing to compile.
"""

from jaxmoea.indicators._distances import (
    additive_epsilon,
    gd,
    gd_jmetal,
    igd,
    igd_jmetal,
    igd_plus,
)
from jaxmoea.indicators._estimate import Estimate, estimate_hypervolume
from jaxmoea.indicators._hypervolume import (
    hypervolume,
    hypervolume_contributions,
    relative_hypervolume,
)
from jaxmoea.indicators._r2 import r2
from jaxmoea.indicators._spread import generalized_spread, spread

__all__ = [
    "Estimate",
    "additive_epsilon",
    "estimate_hypervolume",
    "gd",
    "gd_jmetal",
    "generalized_spread",
    "hypervolume",
    "hypervolume_contributions",
    "igd",
    "igd_jmetal",
    "igd_plus",
    "r2",
    "relative_hypervolume",
    "spread",
]
