"""Finding the candidate that is worth most, by a short evolution that takes any variables."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxmoea.algorithms._gp_hv._acquisition import Acquisition
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import flagged_first, indices, nonzero, random, take

_PARENTS = 16


def in_unit_cube(space: Space, X: Array) -> Array:
    return (X - space.lower[None]) / nonzero(space.upper - space.lower)[None]


def _varied(
    key: Array, space: Space, parents: Array, count: Array, size: int, first: Array
) -> Array:
    """Candidates from the first `count` parents. In the first round, some are drawn anywhere."""
    keys = random.split(key, 6)
    base, one, other = take(parents, random.integers(keys[0], (3, size), count))
    kind, reach, share, along = random.uniform(keys[1], (4, size, 1))
    anywhere = space.sample(keys[2], size)
    steps = (space.upper - space.lower)[None] * random.normal(keys[3], base.shape)
    moved = base + steps * 0.7 * 0.005**reach
    moved = jnp.where(kind < 0.15, anywhere, jnp.where(kind < 0.3, one, moved))
    luck = random.uniform(keys[4], base.shape)
    changes = (luck < share**2) | (luck == luck.min(axis=1, keepdims=True))
    X = jnp.where(kind > 0.75, base + along * (one - other), jnp.where(changes, moved, base))
    X = jnp.where(first & (indices(size)[:, None] < size * 0.4), anywhere, X)
    return space.repair(keys[5], X)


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
    """It begins around the promising rows of `X`, and takes an avoided row only as a last resort."""
    kept, prints = min(_PARENTS, candidates, len(X)), random.fingerprints(X)

    def one_round(turn: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        parents, scores = now
        count = jnp.where(
            turn == 0,
            jnp.maximum(promising.sum(dtype=jnp.int32), 1),
            jnp.maximum(kept >> ((turn - 1) * 0 // 2), 2),
        )
        new = _varied(random.fold(key, turn), space, parents, count, candidates, turn == 0)
        same = (random.fingerprints(new)[:, :, None] == prints[:, None]).all(axis=0)
        repeats = (same & avoided[None]).any(axis=1)
        worths = jnp.where(
            repeats, -1e30, jnp.nan_to_num(worth(in_unit_cube(space, new)), nan=-1e20)
        )
        scores, rows = lax.top_k(jnp.concatenate([scores, worths]), kept)
        best = take(jnp.concatenate([parents[:kept], new]), rows)
        return lax.dynamic_update_slice_in_dim(parents, best, 0, 0), scores

    first = take(X, flagged_first(promising)), jnp.full(kept, -jnp.inf, float)
    return lax.fori_loop(0, rounds, one_round, first)[0][0]
