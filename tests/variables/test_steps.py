"""Real variables with a step."""

from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.study._summary_files import write_fronts_table
from tests.variables.test_kinds import evenly, outside, sampled


def every_value(problem):
    return problem.designs(np.arange(problem.upper[0] + 1)[:, None])


@pytest.mark.parametrize(
    ("low", "high", "step", "count"),
    [
        ("0", "1", "0.1", 11),
        ("-0.3", "0.3", "0.1", 7),
        ("0.05", "1", "0.3", 4),
        ("2", "3", "5", 1),
        ("1e-9", "1e-8", "3e-9", 4),
        ("1e6", "1000001.7", "0.17", 11),
        ("7e20", "9e20", "1e20", 3),
    ],
)
def test_the_values_are_those_of_decimal_arithmetic(low, high, step, count):
    variable = jm.Real(float(low), float(high), step=float(step))
    expected = [float(Decimal(low) + k * Decimal(step)) for k in range(count)]
    problem = outside(variable)
    assert problem.space.integer == (True,) and every_value(problem) == expected
    assert problem.points(expected)[:, 0].tolist() == list(range(count))
    in_jax = jm.Problem(lambda x: jnp.stack([x, -x]), variables=variable)
    np.testing.assert_allclose(in_jax.evaluate(problem.points(expected))[:, 0], expected, 2e-7)


def test_a_step_that_no_decimal_holds_reaches_the_high_end():
    assert every_value(outside(jm.Real(0, 1, step=1 / 3))) == [0, 1 / 3, 2 / 3, 1]
    for high, step in (np.pi, np.pi / 7), (0.7, np.float32(0.1)):
        found = every_value(outside(jm.Real(0, high, step=step)))
        np.testing.assert_allclose(found, np.linspace(0, high, 8), rtol=1e-7)
        assert found[-1] <= high


def test_each_step_of_an_array_is_drawn_evenly():
    first, second = np.transpose(sampled(jm.Real([0, 1], [0.4, 2], step=[0.1, 0.5])))
    assert evenly(first, 5) and set(second) == {1, 1.5, 2} and evenly(second, 3)


def test_only_rounding_may_part_a_given_value_from_its_step():
    problem = outside({"a": jm.Real(0, 1.05, step=0.1)})
    assert problem.points([{"a": 0.1 + 0.2}, {"a": np.float32(0.7)}]).tolist() == [[3], [7]]
    for value in 0.301, 1.05:
        with pytest.raises(ValueError, match=f"a is {value}, not on one of its steps"):
            problem.points([{"a": value}])


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: jm.Real(0, 1, step=0), "above 0"),
        (lambda: jm.Real(0, 1, step="fine"), "step must be a number"),
        (lambda: jm.Real(1, 2, log=True, step=0.1), "either a step or log"),
        (lambda: jm.Real(0, 1, step=[0.1, 0.2]), "does not fit the shape"),
        (lambda: jax.jit(lambda high: jm.Real(0, high, step=1).high)(3.0), "not traced"),
        (lambda: outside({"a": jm.Real(0, 1, step=1e-9)}), r"a has 1e\+09 steps"),
        (lambda: jm.Problem(abs, variables=jm.Real(1e8, 1e8 + 9, step=1)), "the same number"),
        (lambda: jm.control.OptionNetwork(ranges={"a": jm.Real(0, 1, step=1)}), "no step"),
    ],
)
def test_a_wrong_step_names_its_cause(declare, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        declare()


@pytest.mark.slow
@pytest.mark.parametrize("x64", [True, False])
@pytest.mark.first_case_only
def test_the_tables_of_a_jax_model_have_clean_values(x64, tmp_path):
    with jax.enable_x64(x64):
        variables = {"a": jm.Real(0.1, 0.7, step=0.2)}
        problem = jm.Problem(lambda d: jnp.stack([d["a"], -d["a"]]), variables=variables)
        results = jm.sweep(problem, jm.NSGA2(8), generations=10)
    (key,) = results
    assert results[key].to_frame()["a"].tolist() == [0.1, 0.3, 0.5, 0.7]
    write_fronts_table(results, key, tmp_path / "fronts.csv")
    cells = [line.split(",")[-1] for line in (tmp_path / "fronts.csv").read_text().split()]
    assert cells == ["a", "0.1", "0.3", "0.5", "0.7"]
