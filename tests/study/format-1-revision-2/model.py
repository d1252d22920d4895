import numpy as np

import jaxmoea as jm

CALLS = []


def objectives(x):
    CALLS.append(tuple(x))
    return x[0], 20 * x[1], (18 - x[0] - x[1]) * (1 + x[2])


def limits(x):
    return 1000 * (x[0] + x[1] - 9), (3 - x[2]) / 8, (x[2] - 4) / 8


problem = jm.Problem.from_numpy(
    objectives, np.zeros(3), np.full(3, 9), 3, constraints=limits, integer=True, name="limited"
)
