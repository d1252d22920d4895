import dataclasses

import pytest

import jaxmoea as jm
from tests.helpers import python


@pytest.mark.parametrize("spelling", ["MOEA/D-DE", "moead_de", "MoeadDE"])
def test_names_ignore_case_and_separators(spelling):
    assert isinstance(jm.algorithms.get(spelling), jm.MOEADDE)


def test_names_as_the_papers_print_them():
    names = [
        jm.algorithms.get(name).name for name in ("NSGA-II", "NSGA-III", "paλ-MOEA/D", "apaε-MyDE")
    ]
    assert names == ["nsga2", "nsga3", "pal-moead", "apae-myde"]


def test_an_option_of_a_part_has_three_spellings():
    for options in ({"crossover": {"scale": 0.7}}, {"crossover.scale": 0.7}, {"scale": 0.7}):
        assert jm.MOEADDE(**options).crossover.scale == 0.7
    assert jm.MOEADDE().crossover.scale == 0.5


def test_operators_can_be_named():
    for options in (
        {"crossover": {"name": "sbx", "eta": 5}},
        {"crossover.eta": 5, "crossover.name": "sbx"},
    ):
        assert repr(jm.MOEADDE(**options).crossover) == "SBX(rate=1.0, eta=5.0, bounded=True)"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nsga22", {}, "Did you mean 'nsga2'"),
        ("nsga2", {"popsize": 10}, "no option 'popsize'. Did you mean 'pop_size'"),
        ("nsga2", {"pop_size": 1}, "pop_size must be at least 2, not 1"),
        ("nsga2", {"pop_size": 10.5}, "whole number"),
        ("nsga2", {"eta": 5}, "ambiguous .* crossover.eta or mutation.eta"),
        ("nsga2", {"crossover": {"rate": 1.5}}, "rate must be between 0 and 1, not 1.5"),
        ("nsga2", {"mutation": "sbx"}, "mutation must be a Mutation"),
        ("moead", {"scalarizing": "chebyshev"}, "Did you mean 'tchebycheff'"),
        ("moead", {"weights": [[1, -1]]}, "weights row 0"),
        ("moead", {"locality": float("nan")}, "locality must be between"),
        ("mohaea", {"operators": [lambda x: x]}, "Custom"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.algorithms.get(name, **options)


def test_settings_are_frozen_dataclasses():
    with pytest.raises(dataclasses.FrozenInstanceError):
        jm.NSGA2().pop_size = 3
    assert dataclasses.replace(jm.MOEADDE(), pop_size=7).pop_size == 7


@pytest.mark.slow
def test_importing_changes_no_setting_and_starts_no_backend():
    script = """
import sys, jaxmoea as jm
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
for name in jm.__all__:
    getattr(jm, name)
jm.NSGA2(), jm.problems.ZDT1()
assert not jax._src.xla_bridge.backends_are_initialized()
print(all(jax.config.values[name] == value for name, value in before.items()))
"""
    assert python("-c", script).strip() == "True"
