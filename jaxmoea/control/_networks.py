"""Controllers that are networks, for `configure` to train."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.control._controlled import Controller
from jaxmoea.control._features import Features
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.variables._kinds import Real
from jaxmoea.kernels import on_simplex
from jaxmoea.networks._held import Held, held
from jaxmoea.networks._network import Network
from jaxmoea.options import number, option, size

_RUN_INPUTS, _MEMBER_INPUTS, _HIDDEN = 5, 8, 8
_LEAST_RATE = 1e-6


def _network_or_none(name: str, value: object) -> Held | None:
    return None if value is None else held(name, value)


class NetworkController(Controller):
    network: Held = option(cast(Any, None), _network_or_none, static=False)

    @property
    def sizes(self) -> tuple[int, int]:
        """How many inputs and outputs its network has."""
        raise NotImplementedError

    def check_together(self) -> None:
        inputs, outputs = self.sizes
        if self.network is None:
            vars(self)["network"] = Network([inputs, _HIDDEN, outputs])
        if isinstance(self.network, Network):
            self._require((self.network.sizes[0], self.network.sizes[-1]) == self.sizes)

    def _require(self, fits: bool) -> None:
        if not fits:
            raise ValueError(
                f"This {type(self).__name__} needs a network with {self.sizes[0]} inputs and "
                f"{self.sizes[1]} output(s), not {self.network!r}."
            )

    def _outputs(self, inputs: Array) -> Array:
        try:
            outputs = jnp.asarray(self.network(inputs), float).reshape(-1)
        except TypeError as error:
            error.add_note(f"{type(self).__name__} gave its network {len(inputs)} inputs.")
            raise
        self._require(outputs.shape == self.sizes[1:])
        return outputs

    def _control(self, controls: Mapping[str, Array], name: str, owners: str) -> Array:
        if name not in controls:
            raise ValueError(f"{type(self).__name__} needs an algorithm with {name}: {owners}.")
        return controls[name]


class _Range(NamedTuple):
    name: str
    low: float
    high: float
    log: bool

    def at(self, share: Array) -> Array:
        if self.log:
            return jnp.clip(self.low * (self.high / self.low) ** share, self.low, self.high)
        return jnp.clip(self.low + share * (self.high - self.low), self.low, self.high)


def _ranges(name: str, value: object) -> tuple[_Range, ...]:
    if isinstance(value, list | tuple):
        return tuple(_Range(*each) for each in value)
    if not isinstance(value, Mapping) or not all(
        isinstance(each, Real) and not each.shape for each in value.values()
    ):
        raise TypeError(f"{name} must give each option's name a jm.Real, not be {value!r:.80}.")
    for key in (key for key, each in value.items() if each.step is not None or each.when):
        raise ValueError(f"{name} sets {key!r} smoothly and always, so it takes no step or when.")
    return tuple(_Range(key, float(r.low), float(r.high), r.log) for key, r in value.items())


class OptionNetwork(NetworkController):
    """Sets numeric options of any algorithm from `Features.of_run`, with an output for each.

    Untrained, it holds each option at the middle of its range.

    Args:
        network: From 5 inputs to the outputs; by default a `Network` with 8 hidden units.
        ranges: A `Real` for each option, by its dotted name. By default it sets `mutation.eta`,
            from 1 to 100.

    Examples:
        >>> import jaxmoea as jm
        >>> ranges = {"mutation.eta": jm.Real(1, 100, log=True)}
        >>> jm.control.OptionNetwork(ranges=ranges).network.sizes
        [5, 8, 1]
    """

    ranges: tuple[_Range, ...] = option(
        (_Range("mutation.eta", 1, 100, True),), _ranges, static=True
    )

    @property
    def sizes(self) -> tuple[int, int]:
        if not self.ranges:
            raise ValueError(
                'OptionNetwork needs ranges, such as {"mutation.eta": jm.Real(1, 99)}.'
            )
        return _RUN_INPUTS, len(self.ranges)

    def check_algorithm(self, algorithm: AnyAlgorithm) -> None:
        for each in self.ranges:
            algorithm.replace(**{each.name: each.low}).replace(**{each.name: each.high})

    def act(self, features: Features, controls: dict[str, Array]) -> dict[str, Array]:
        shares = jax.nn.sigmoid(self._outputs(features.of_run))
        return {each.name: each.at(shares[place]) for place, each in enumerate(self.ranges)}


class RateNetwork(NetworkController):
    """Sets the operator rates of each individual of `HAEA` or `MoHAEA`.

    It reads `Features.of_members` and the logarithms of the individual's rates, as the algorithm's
    own rule left them, and adds its outputs to those logarithms. Untrained, it follows that rule.

    Args:
        network: From `8 + operators` inputs to `operators` outputs; by default a `Network` with 8
            hidden units.
        operators: How many operators the algorithm has.
    """

    operators: int = size(3)

    @property
    def sizes(self) -> tuple[int, int]:
        return _MEMBER_INPUTS + self.operators, self.operators

    def act(self, features: Features, controls: dict[str, Array]) -> dict[str, Array]:
        rates = jnp.maximum(self._control(controls, "rates", "haea or mohaea"), _LEAST_RATE)
        if rates.shape[1] != self.operators:
            raise ValueError(f"The algorithm needs RateNetwork(operators={rates.shape[1]}).")
        logarithms = jnp.log(rates)
        inputs = jnp.hstack([features.of_members, 1 - 2 * logarithms / jnp.log(_LEAST_RATE)])
        return {"rates": jax.nn.softmax(logarithms + jax.vmap(self._outputs)(inputs))}


class WeightNetwork(NetworkController):
    """Moves the weight vectors of a MOEA/D, with any number of objectives.

    One network scales each element of each vector. It reads `Features.of_members` for the
    vector's solution, the element itself, and that objective's `F` and `outwards`. An element of 0
    stays 0. Untrained, it moves nothing.

    Args:
        network: From 11 inputs to 1 output; by default a `Network` with 8 hidden units.
        speed: The most that an element's logarithm can change over a whole run.
    """

    speed: float = number(10.0)

    @property
    def sizes(self) -> tuple[int, int]:
        return _MEMBER_INPUTS + 3, 1

    def act(self, features: Features, controls: dict[str, Array]) -> dict[str, Array]:
        weights = self._control(controls, "weights", "a MOEA/D other than grad-moead")
        shared = jnp.repeat(features.of_members[:, None], weights.shape[1], axis=1)
        own = jnp.stack([2 * on_simplex(weights) - 1, 2 * features.F - 1, 3 * features.outwards], 2)
        outputs = jax.vmap(jax.vmap(self._outputs))(jnp.concatenate([shared, own], axis=2))
        steps = jnp.minimum(self.speed * features.pace, 1) * jnp.tanh(outputs[..., 0])
        return {"weights": on_simplex(weights * jnp.exp(steps))}
