"""Between the values of a real variable with a step, and the number of steps from its low end."""

import math
from fractions import Fraction

import numpy as np

from jaxmoea.core.variables._codecs import SLACK, Interval, arrays_like, require
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels._shapes import AnyArray


def _as_meant(number: float) -> Fraction:
    """One third for `1 / 3`, and otherwise the decimal that is printed."""
    simple = Fraction(number).limit_denominator(1000)
    return simple if float(simple) == number else Fraction(repr(float(number)))


def _terms(low: float, high: float, step: float) -> tuple[float, float, float, float]:
    """Those of `Stepped` that follow from its bounds and its step."""
    first, end, stride = map(_as_meant, (low, high, step))
    # A step such as pi / 8 reaches pi only but for rounding.
    steps = (end - first) / stride
    count = math.floor(steps + min(SLACK * steps, 1e-3))
    scale = math.lcm(first.denominator, stride.denominator)
    if max(abs(first), abs(end), stride) * scale > 2**53 or scale > 10**22:
        return count, low, step, 1
    return count, float(first * scale), float(stride * scale), scale


class Stepped(Interval):
    """Value `k` is `(origin + k * stride) / scale`. Whole terms make 0.3 of three tenths."""

    step: AnyArray
    count: AnyArray
    origin: AnyArray
    stride: AnyArray
    scale: AnyArray

    kind = "stepped"
    whole = True

    @staticmethod
    def of(shape: tuple[int, ...], low: AnyArray, high: AnyArray, step: AnyArray) -> "Stepped":
        return Stepped(shape, low, high, step, *np.vectorize(_terms, "dddd")(low, high, step))

    def bounds(self) -> tuple[AnyArray, AnyArray]:
        (count,) = self._per_column(None, self.count)
        return np.zeros(self.size), count

    def numbers(self, x: AnyArray) -> AnyArray:
        origin, stride, scale = self._per_column(x, self.origin, self.stride, self.scale)
        values = (origin + x.round().astype(float) * stride) / scale
        return arrays_like(values).clip(values, *self._ends(x))

    def from_numbers(self, numbers: AnyArray) -> AnyArray:
        inside, xp = super().from_numbers(numbers), arrays_like((numbers, self))
        low, step, count = self._per_column(numbers, self.low, self.step, self.count)
        steps = xp.minimum(((inside - low) / step).round(), count)
        slack = xp.minimum(SLACK * (xp.abs(inside) + xp.abs(low) + step), step / 100)
        require(abs(self.numbers(steps) - inside) <= slack, numbers, "not on one of its steps")
        return steps

    def described(self) -> JsonTable:
        return super().described() | {"step": np.asarray(self.step).tolist()}
