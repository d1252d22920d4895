"""The inverse of a covariance matrix's Cholesky factor, which makes its variables independent."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxmoea.kernels import indices, row
from jaxmoea.kernels._backend import per_backend, stored


def _by_library(K: Array) -> Array:
    root = lax.linalg.cholesky(K, symmetrize_input=False)
    return lax.linalg.triangular_solve(root, jnp.eye(len(K)), left_side=True, lower=True)


def _by_elimination(K: Array, count: Array) -> Array:
    """For a CPU, whose LAPACK waits for threads on cores that the user's model may be using.

    Each column, once it is eliminated, holds the same operations done to the identity. The matrix
    must be the identity beyond its first `count` rows.
    """
    places = indices(len(K))

    def eliminate(turn: Array, M: Array) -> Array:
        pivot_row, is_turn = row(M, turn), places == turn
        factors = jnp.where(places > turn, pivot_row / row(pivot_row, turn), 0)
        factors, pivot_row = stored((factors, jnp.where(is_turn, 1, pivot_row)))
        is_replaced = is_turn[None] & (places > turn)[:, None]
        return jnp.where(is_replaced, 0, M) - factors[:, None] * pivot_row[None]

    M = lax.fori_loop(0, count, eliminate, K)
    pivots = M[places, places]
    return jnp.where(places[None] < places[:, None], M, jnp.eye(len(K))) / jnp.sqrt(pivots)[:, None]


def whitener_of(
    K: Float[Array, "size size"], noise: Float[Array, ""], rows: Bool[Array, " size"]
) -> Float[Array, "size size"]:
    """For the covariance of some rows, with noise on its diagonal. It is 0 in the other rows."""
    identity, count = jnp.eye(len(K)), jnp.where(rows, indices(len(K)) + 1, 0).max()

    def attempt(last: tuple[Array, Array]) -> tuple[Array, Array]:
        noisy = jnp.where(rows[:, None] & rows[None], K + last[0] * identity, identity)
        forms = lambda: _by_elimination(noisy, count), lambda: _by_library(noisy)
        return 8 * last[0], per_backend(*forms)

    def has_failed(last: tuple[Array, Array]) -> Array:
        return ~jnp.isfinite(last[1][:, 0]).all() & (last[0] < 100)

    # Rounding can leave the covariance of repeated points without a factor. More noise mends that.
    _, whitener = lax.while_loop(has_failed, attempt, (noise, jnp.full_like(K, jnp.nan)))
    return whitener * rows[:, None]
