"""A model that counts its calls, with one shape so that its tests share their programs.

The stored journal is of this code, and is never made again: an edit here would be refused.
"""

import numpy as np

import jaxmoea as jm

PLANNER = jm.NSGA2(8)


def values(design):
    waste = {"oak": 0, "ash": 1, "elm": 2}[design["wood"]] + design["ribs"] / 10
    return design["span"] + waste, 9 - design["span"] + waste


def variables(spans=9):
    woods = jm.Choice(["oak", "ash", "elm"])
    return {"wood": woods, "span": jm.Integer(0, spans), "ribs": jm.Integer(0, 3)}


def counting(function=values, spans=9, **more):
    """The problem, and a list that fills with its calls."""
    calls = []

    def model(design):
        calls.append(tuple(design.values()))
        return function(design)

    named = {"variables": variables(spans), "objective_names": ["mass", "sag"]}
    return jm.Problem.from_numpy(model, **named, **more), calls


def designs_in(table):
    return list(table[["wood", "span", "ribs"]].itertuples(index=False, name=None))


def assert_true_values(table):
    wanted = [values(row) for _, row in table.iterrows()]
    np.testing.assert_array_equal(table[["mass", "sag"]], wanted)
