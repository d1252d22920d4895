"""A JAX model as local searches and training need it: minimized, and without noise."""

from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PyTree

from jaxmoea.core.models._jax_model import TracedModel, UsersFunctions, any_point
from jaxmoea.core.models._model import Keys, Model
from jaxmoea.core.problem._problem import Problem, model_of
from jaxmoea.core.values._evaluations import flipped
from jaxmoea.core.variables._packing import packed
from jaxmoea.core.variables._space import Space, whole_columns
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.kernels._struct import ByIdentity, Struct, static
from jaxmoea.tracing._trace import Code

# A stochastic model is averaged over the same draws at every point, which makes it smooth.
DRAWS = 256
_KEYS = np.random.SeedSequence(0).generate_state(2 * DRAWS).reshape(DRAWS, 2)
# A constraint is kept with this many roundings of the point to spare.
_ROUNDINGS = 4

_Points = TypeVar("_Points", Array, np.ndarray)


def _two_sided(model: UsersFunctions) -> UsersFunctions:
    """Each equality as two smooth inequalities, in place of one with a kink at its solution."""
    limits, equalities = model.inequalities, cast(ByIdentity, model.equalities)

    def constraints(*arguments: PyTree) -> Array:
        G, H = (jnp.ravel(jnp.asarray(f(*arguments) if f else [], float)) for f in functions)
        return jnp.concatenate([G, H - model.tolerance, -H - model.tolerance])

    functions = limits, equalities
    return model.replace(inequalities=ByIdentity(constraints), equalities=None)


class Functions(Struct):
    """The model as it was when this was made, so that programs can be keyed by it."""

    model: Model
    space: Space
    # The most that each constraint's value may be asked to stay below 0.
    room: Float[AnyArray, " constraints"]
    # Tells when a repair function's rule of differentiation has been edited. None without slopes.
    gradient: Code | None = static()

    @staticmethod
    def of(problem: Problem) -> "Functions":
        model, space = model_of(problem), problem.space
        if model.in_python and space.stochastic:
            raise ValueError("A Python model that takes a seed can only be searched by minimize.")
        if model.in_python:
            return Functions(model, space, np.zeros(0), None)
        room = np.full(model.constraint_count(space), np.inf)
        if isinstance(model, UsersFunctions) and model.equalities is not None:
            tolerance, model = model.tolerance, _two_sided(model)
            count = model.constraint_count(space) - len(room)
            room = np.append(room[: len(room) - count], np.full(2 * count, tolerance / 2))
        plain = Functions(model.as_it_is_now(space, {}), space, room, None)
        if whole_columns(space).all():
            return plain
        try:
            model = plain.model.for_gradients(space)
            slopes = jax.grad(lambda x, functions: functions.repaired(x).sum())
            code = Code.of(slopes, any_point(space.n_var), plain)
        except (TypeError, ValueError, NotImplementedError):
            return plain
        return plain.replace(model=model, gradient=code)

    @property
    def has_gradient(self) -> bool:
        return self.gradient is not None

    def with_params(self, params: PyTree) -> "Functions":
        model, new = cast(TracedModel, self.model), jax.tree.leaves(packed(params))
        old = model.leaves[: len(new)]
        new = [
            jnp.asarray(leaf, jnp.result_type(like)) for leaf, like in zip(new, old, strict=True)
        ]
        return self.replace(model=model.replace(leaves=[*new, *model.leaves[len(new) :]]))

    def repaired(self, x: Float[Array, " n_var"]) -> Float[Array, " n_var"]:
        return jnp.asarray(self.model.repaired(self.space, x[None]))[0]

    def values(
        self, x: Float[Array, " n_var"], keys: Keys = None
    ) -> tuple[Float[Array, " n_obj"], Float[Array, " constraints"]]:
        """Minimized objectives and constraints; means over `keys` if the model is stochastic."""
        draws = jnp.asarray(_KEYS if keys is None else keys) if self.space.stochastic else None
        F, G = self.model.measure(jnp.tile(x, (1 if draws is None else len(draws), 1)), draws)
        return flipped(self.space, F.mean(axis=0)), G.mean(axis=0)

    def margins(self, x: _Points, slopes: _Points, units: AnyArray) -> _Points:
        """How far below 0 each constraint must aim, for rounding not to take it above."""
        xp = np if isinstance(slopes, np.ndarray) else jnp
        rounding = float(np.finfo(float_type()).eps) * (xp.abs(slopes) @ (xp.abs(x) + units))
        return xp.minimum(_ROUNDINGS * rounding, self.room)


def with_whole_shares(space: Space, x: _Points) -> _Points:
    """Points within the bounds, with each set of shares summing to 1."""
    xp = np if isinstance(x, np.ndarray) else jnp
    for block in space.blocks:
        if block.kind == "shares":
            inside = np.zeros(space.n_var, bool)
            inside[block.columns] = True
            total = x[..., block.columns].sum(axis=-1, keepdims=True)
            parts = xp.where(total > 0, x / xp.where(total > 0, total, 1), 1 / block.size)
            x = xp.where(np.broadcast_to(inside, x.shape), parts, x)
    return x


def inner_bounds(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Just inside the box, since roots and logarithms often have no slope on its faces."""
    lower, upper = (np.asarray(end, float_type()) for end in (space.lower, space.upper))
    inset = np.maximum(1e-7 * (upper - lower), np.spacing(np.abs([lower, upper])))
    inset = np.where(whole_columns(space), 0, np.minimum(inset, (upper - lower) / 2))
    return lower + inset[0], upper - inset[1]
