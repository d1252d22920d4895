"""Evaluated points, and the one rule by which constraints and failures enter comparisons."""

from typing import Self

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxmoea.kernels._struct import Struct

# Stands for the objectives that a model left out at an infeasible point. It is worse than any
# real value and is taken for a penalty, yet its square is finite in float32.
UNMEASURED = 1_234_567 * 2.0**40


class Population(Struct):
    """Evaluated points as an algorithm sees them: every objective is minimized.

    Attributes:
        X: `(size, n_var)` variables.
        F: `(size, n_obj)` objectives. Always finite, and meaningless where a row is not valid.
            They are huge at an infeasible point for which the model gave none.
        violation: `(size,)` total constraint violation: 0 where feasible, infinite for a failed
            evaluation or an empty slot. With several constraints, each counts in a unit of its own.
        G: `(size, columns)` each constraint's value in the user's units, finite and at most 0 where
            it is met. Only an algorithm that `uses_surrogate` gets it; otherwise it is None. A
            Python model's constraints are followed by columns of zeros.
    """

    X: Float[Array, "size n_var"]
    F: Float[Array, "size n_obj"]
    violation: Float[Array, " size"]
    # The total in the user's units, which results report, where `violation` is in others.
    _measured_violation: Float[Array, " size"] | None = None
    G: Float[Array, "size columns"] | None = None

    def __len__(self) -> int:
        return len(self.violation)

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed."""
        # New violations may be those of other points, to which the measured ones do not belong.
        stale = {"_measured_violation": None} if "violation" in changes else {}
        return super().replace(**stale | changes)

    @property
    def valid(self) -> Bool[Array, " size"]:
        """Which rows hold a successful evaluation."""
        return self.violation < jnp.inf

    @property
    def feasible(self) -> Bool[Array, " size"]:
        """Which rows are valid and meet every constraint."""
        return self.violation == 0

    @property
    def ideal(self) -> Float[Array, " n_obj"]:
        """The best feasible value of each objective; infinite when no row is feasible."""
        return jnp.where(self.feasible[:, None], self.F, jnp.inf).min(axis=0)

    def keep(self, flags: Bool[Array, "#*size"]) -> "Population":
        """The same rows, with those not flagged turned into empty slots."""
        return self._with(violation=jnp.where(flags, self.violation, jnp.inf))

    def padded(self, size: int) -> "Population":
        """The same rows, followed by empty slots up to `size`."""
        extra, measured = (0, size - len(self)), self._measured_violation
        return Population(
            jnp.pad(self.X, (extra, (0, 0)), mode="edge"),
            jnp.pad(self.F, (extra, (0, 0))),
            jnp.pad(self.violation, extra, constant_values=jnp.inf),
            None if measured is None else jnp.pad(measured, extra),
            None if self.G is None else jnp.pad(self.G, (extra, (0, 0))),
        )


def feasibility_first(
    better: Bool[Array, "*#points"],
    violation: Float[Array, "*#points"],
    rival_violation: Float[Array, "*#points"],
) -> Bool[Array, "*#points"]:
    """Whether a point beats its rival: by violation, and by `better` when both are feasible."""
    return (violation < rival_violation) | ((violation == 0) & better)
