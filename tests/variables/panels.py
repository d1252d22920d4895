"""A panel whose variables depend on its stock, with every design listed by plain loops."""

import itertools

import jax.numpy as jnp
import pandas as pd

import jaxmoea as jm

STOCKS, WEAVES = ["steel", "fibre", "laminate"], ["plain", "twill"]
VARIABLES = {
    # It comes before the choices that it depends on.
    "tow": jm.Integer(1, 3, when={"weave": "twill"}),
    "stock": jm.Choice(STOCKS),
    "weave": jm.Choice(WEAVES, when={"stock": "fibre"}),
    "angle": jm.Real(0, 90, step=45, when={"stock": ["fibre", "laminate"]}),
    "gauge": jm.Real(0.1, 0.3, step=0.1),
}
NAMES = ["mass", "sag"]
PLANNER = jm.NSGA2(8)


def every_design():
    for gauge in (0.1, 0.2, 0.3):
        yield {"stock": "steel", "gauge": gauge}
        for angle in (0.0, 45.0, 90.0):
            shared = {"angle": angle, "gauge": gauge}
            yield {"stock": "laminate", **shared}
            yield {"stock": "fibre", "weave": "plain", **shared}
            for tow in (1, 2, 3):
                yield {"stock": "fibre", "weave": "twill", "tow": tow, **shared}


def values(d):
    stiffness = 2 + abs(d.get("angle", 0) - 45) / -90 + d.get("tow", 0) / 4
    return d["gauge"] * (3 - STOCKS.index(d["stock"])), 1 / (d["gauge"] * stiffness)


def values_in_jax(d):
    angle = jnp.where(d["stock"] > 0, d["angle"], 0)
    tow = jnp.where((d["stock"] == 1) & (d["weave"] == 1), d["tow"], 0)
    stiffness = 2 + abs(angle - 45) / -90 + tow / 4
    return d["gauge"] * (3 - d["stock"]), 1 / (d["gauge"] * stiffness)


def counting(variables=VARIABLES, **more):
    calls = []

    def panel(design):
        calls.append(design)
        return values(design)

    return jm.Problem.from_numpy(panel, variables=variables, objective_names=NAMES, **more), calls


def designs_in(table):
    rows = table[[name for name in VARIABLES if name in table]].to_dict("records")
    return [{name: cell for name, cell in row.items() if not pd.isna(cell)} for row in rows]


def same_designs(these, those):
    """Each as often, in any order."""
    a, b = (sorted(sorted(design.items()) for design in each) for each in (these, those))
    return all(x == y for x, y in itertools.zip_longest(a, b))
