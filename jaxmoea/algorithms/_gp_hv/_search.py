"""Finding the candidate that is worth most, by a short evolution that takes any variables."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxmoea.algorithms._gp_hv._acquisition import Acquisition
from jaxmoea.algorithms._gp_hv._process import squared_distances
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import flagged_first, indices, nonzero, random, take

_PARENTS = 16
# The share of the first round that is drawn anywhere.
_UNIFORM = 0.4
# A step's deviation, in the variables' ranges, is log-uniform between these.
_LONGEST, _SHORTEST = 0.7, 0.0035


def in_unit_cube(space: Space, X: Float[Array, "points n_var"]) -> Float[Array, "n_var points"]:
    return jnp.clip((X - space.lower[None]) / nonzero(space.upper - space.lower)[None], 0, 1).T


def _varied(key: Array, space: Space, parents: Array, uniform: Bool[Array, " size"]) -> Array:
    """From three parents each. Some variables take a step, a random value or another parent's
    value; or else the point moves along the difference of two parents."""
    (base, one, other), keys = parents, random.split(key, 5)
    kind, reach, share, along = random.uniform(keys[0], (4, len(base), 1))
    anywhere, luck = space.sample(keys[1], len(base)), random.uniform(keys[2], base.shape)
    steps = (space.upper - space.lower)[None] * random.normal(keys[3], base.shape)
    stepped = base + steps * _LONGEST * (_SHORTEST / _LONGEST) ** reach
    new = jnp.where(kind < 0.15, anywhere, jnp.where(kind < 0.3, one, stepped))
    changes = (luck < share**2) | (luck == luck.min(axis=1, keepdims=True))
    X = jnp.where(kind > 0.75, base + along * (one - other), jnp.where(changes, new, base))
    return space.repair(keys[4], jnp.where(uniform[:, None], anywhere, X))


def best_candidate(
    key: Array,
    space: Space,
    worth: Acquisition,
    X: Float[Array, "size n_var"],
    promising: Bool[Array, " size"],
    avoided: Bool[Array, " size"],
    candidates: int,
    rounds: int,
) -> Float[Array, " n_var"]:
    """It begins around the promising rows of `X`, and takes an avoided one as a last resort."""
    kept, known = min(_PARENTS, candidates, len(X)), in_unit_cube(space, X)

    def one_round(turn: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        (pool, scores), (parent_key, move_key) = now, random.split(random.fold(key, turn))
        count = jnp.where(turn == 0, jnp.maximum(promising.sum(dtype=jnp.int32), 1), kept)
        parents = take(pool, random.integers(parent_key, (3, candidates), count))
        uniform = (turn == 0) & (indices(candidates) < _UNIFORM * candidates)
        new = _varied(move_key, space, parents, uniform)
        at = in_unit_cube(space, new)
        repeats = ((squared_distances(at, known) < 1e-13) & avoided[None]).any(axis=1)
        worths = jnp.where(repeats, -1e30, jnp.nan_to_num(worth(at), nan=-1e20))
        scores, rows = lax.top_k(jnp.concatenate([scores, worths]), kept)
        best = take(jnp.concatenate([pool[:kept], new]), rows)
        return lax.dynamic_update_slice_in_dim(pool, best, 0, 0), scores

    first = take(X, flagged_first(promising)), jnp.full(kept, -jnp.inf, float)
    return lax.fori_loop(0, rounds, one_round, first)[0][0]
