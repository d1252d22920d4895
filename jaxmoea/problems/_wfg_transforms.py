"""The WFG toolkit's transformations of values in [0, 1] (Huband et al., 2006)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.problems._benchmark import one_minus_cos


def _unit(y: Array) -> Array:
    return jnp.clip(y, 0, 1)


def shift_linear(y: Array, optimum: float = 0.35) -> Array:
    return _unit(jnp.where(y > optimum, (y - optimum) / (1 - optimum), (optimum - y) / optimum))


def shift_deceptive(
    y: Array, optimum: float = 0.35, gap: float = 0.001, trap: float = 0.05
) -> Array:
    """A narrow well at the optimum, and wide slopes down to traps at both ends."""
    below, above = optimum - gap, optimum + gap
    slopes = trap + (1 - trap) * jnp.where(y < below, y / below, (1 - y) / (1 - above))
    return _unit(jnp.where(jnp.abs(y - optimum) < gap, jnp.abs(y - optimum) / gap, slopes))


def shift_multimodal(y: Array, minima: float, hill: float, optimum: float = 0.35) -> Array:
    half = shift_linear(y, optimum) / 2
    ripples = one_minus_cos((4 * minima + 2) * np.pi * half)
    return _unit((ripples + 4 * hill * half**2) / (hill + 2))


def bias_flat(y: Array, value: float = 0.8, start: float = 0.75, end: float = 0.85) -> Array:
    rising = value + (1 - value) * (y - end) / (1 - end)
    return _unit(jnp.where(y < start, value * y / start, jnp.where(y > end, rising, value)))


def bias_by(y: Array, control: Array) -> Array:
    """`y` to a power between 0.02 and 50 that depends on other variables."""
    knee = 0.98 / 49.98
    share = jnp.where(control <= 0.5, 2 * knee * control, knee + (2 * control - 1) * (1 - knee))
    return _unit(y ** (0.02 + 49.98 * share))


def reduce_nonseparable(y: Array) -> Array:
    """One value from the last axis, in which every variable interacts with every other."""
    size = y.shape[-1]
    differences = jnp.abs(y[..., :, None] - y[..., None, :]).sum(axis=(-2, -1))
    half = math.ceil(size / 2)
    return _unit((y.sum(axis=-1) + differences) / (half * (1 + 2 * size - 2 * half)))


def means_of_later(y: Array) -> Array:
    """For every variable but the last, the mean of those after it."""
    return jnp.cumsum(y[::-1])[-2::-1] / jnp.arange(len(y) - 1, 0, -1)


def means_of_earlier(y: Array) -> Array:
    """For every variable but the first, the mean of those before it."""
    return jnp.cumsum(y)[:-1] / jnp.arange(1, len(y))
