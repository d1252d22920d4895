"""The conformance suite finds the faults that it is for."""

import jax
import jax.numpy as jnp
import pytest

import jaxmoea as jm
from jaxmoea import kernels


def on_the_host(value):
    return value


class Careless(jm.Algorithm):
    """Ignores violations, divides by zero, calls the host, and has a false shortcut."""

    def start(self, population, context):
        return population

    def propose(self, memory, context):
        return context.space.sample(context.key, 2), None

    def select(self, memory, children, note, context):
        pool = kernels.concatenate(memory, children)
        return kernels.take(pool, jnp.argsort(pool.F.sum(axis=1))[: self.pop_size])

    def whole_generation(self, memory, evaluate, proposing, selecting):
        children = evaluate(proposing.space.sample(proposing.key, self.pop_size), 0)
        return self.select(memory, children, None, selecting), children

    def answer(self, memory):
        return memory

    def diagnostics(self, memory):
        top = memory.F[:, 0].max()
        sign = jax.pure_callback(on_the_host, top > 0, top > 0, vmap_method="sequential")
        return {"ratio": top / sign}


@pytest.mark.exhaustive
def test_every_fault_is_listed():
    with pytest.raises(AssertionError, match="Careless fails these checks") as raised:
        jm.testing.check_algorithm(Careless(6), n_obj=3)
    faults = dict(line[2:].split(": ", 1) for line in str(raised.value).splitlines()[1:])
    assert faults.keys() == {
        "failed evaluations reach nothing",
        "constraints come first",
        "fewer solutions than individuals",
        "whole generation agrees with the steps",
        "it lowers for accelerators",
    }
    assert "`violation` compared first" in faults["failed evaluations reach nothing"]
    assert "'ratio' is not finite" in faults["fewer solutions than individuals"]


def test_an_error_is_raised_as_itself_with_its_check():
    class Broken(Careless):
        def start(self, population, context):
            raise KeyError("oops")

    with pytest.raises(KeyError, match="in the check: budget bounds"):
        jm.testing.check_algorithm(Broken(6))
    with pytest.raises(TypeError, match="must be an instance"):
        jm.testing.check_algorithm(Broken)
