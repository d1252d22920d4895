"""Which columns of a point are active, and the fixed values of those that are not."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmoea.core.variables._blocks import Block
from jaxmoea.core.variables._codecs import arrays_like
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels._shapes import AnyArray


class Condition(NamedTuple):
    """The `size` columns from `first` on are active only if a choice has one of some options.

    A variable also has the conditions of the choices that it depends on, so none need be followed.
    """

    first: int
    size: int
    choice: Block
    # Their places among the choice's columns.
    options: tuple[int, ...]

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.size)


def stored_conditions(header: JsonTable) -> tuple[Condition, ...]:
    return tuple(
        Condition(first, size, Block(*choice), tuple(options))
        for first, size, choice, options in header.get("conditions", ())
    )


def has_option(x: Float[AnyArray, "*points size"], options: Sequence[int]) -> AnyArray:
    """Whether the choice with these columns has one of the options."""
    xp, chosen = arrays_like(x), x.argmax(axis=-1)[..., None]
    return (chosen == xp.broadcast_to(np.array(options), (*x.shape[:-1], len(options)))).any(-1)


def active_columns(
    conditions: Sequence[Condition], X: Float[AnyArray, "*points n_var"]
) -> Bool[AnyArray, "*points n_var"]:
    # Variables with the same condition share its code.
    governed = defaultdict[tuple[Block, tuple[int, ...]], np.ndarray](
        lambda: np.zeros(X.shape[-1], bool)
    )
    for each in conditions:
        governed[each.choice, each.options][each.columns] = True
    xp = arrays_like(X)
    active = xp.ones(X.shape, bool)
    for (choice, options), columns in governed.items():
        is_met = has_option(X[..., choice.columns], options)[..., None]
        active &= is_met | xp.broadcast_to(~columns, X.shape)
    return active


def inactive_values(
    lower: AnyArray, upper: AnyArray, whole: np.ndarray, blocks: Sequence[Block]
) -> Float[AnyArray, " n_var"]:
    """The middle of each range, the first option, the items in order, and equal shares."""
    xp, middle = arrays_like((lower, upper)), (lower + upper) / 2
    values, in_block = np.zeros(len(whole)), np.zeros(len(whole), bool)
    for block in blocks:
        places = np.arange(block.size)
        kinds = {"choice": places == 0, "permutation": places, "shares": 1 / block.size}
        values[block.columns], in_block[block.columns] = kinds[block.kind], True
    return xp.where(
        in_block, values.astype(middle.dtype), xp.where(whole, xp.floor(middle), middle)
    )


def where_active(
    conditions: Sequence[Condition], X: Float[AnyArray, "*points n_var"], otherwise: AnyArray
) -> Float[AnyArray, "*points n_var"]:
    xp = arrays_like((X, otherwise))
    fixed = xp.broadcast_to(otherwise.astype(X.dtype), X.shape)
    return xp.where(active_columns(conditions, X), X, fixed)
