import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.operators import PolynomialMutation


class OfEveryValue(PolynomialMutation):
    """A subclass might change the formula, so none of its values is skipped."""


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("rate", [0.0, 0.03, 1.0])
def test_picking_out_the_values_that_mutate_changes_nothing(rng, rate):
    space = jm.Problem.external(-np.arange(1, 31), np.arange(1, 31), 2).space
    X = rng.uniform(-1, 1, (37, 30)).astype(np.float32)
    mutated = jax.jit(lambda operator: operator(jax.random.key(0), [X], space)[0])
    picked, every = mutated(PolynomialMutation(rate=rate)), mutated(OfEveryValue(rate=rate))
    np.testing.assert_allclose(picked, every, atol=1e-5)
    assert (picked != X).mean() == pytest.approx(rate, abs=0.015)
