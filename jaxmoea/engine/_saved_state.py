"""An ask/tell state in a file that NumPy alone can open."""

import functools
import json
import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.algorithm import _driver as driver
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm, checked_algorithm
from jaxmoea.core.algorithm._state import Asked, FirstAsked, Fresh, Phase, Started, State
from jaxmoea.core.algorithm._users_code import code_of
from jaxmoea.core.problem._problem import Problem, model_of
from jaxmoea.core.values._evaluations import made_up
from jaxmoea.core.variables._blocks import Block
from jaxmoea.core.variables._conditions import stored_conditions
from jaxmoea.core.variables._space import Space
from jaxmoea.engine._revisions import revision_of
from jaxmoea.execution.runs._state_arrays import filled_like, named_arrays
from jaxmoea.files._json import JsonTable
from jaxmoea.files._storage import StoreError, check_format, read_arrays, write_arrays
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.options._description import describe, differences

_FORMAT = 1
_REMEDY = "Restore it from a copy."


def _untold_initial_points(state: Phase) -> int:
    if isinstance(state, Fresh):
        return len(state.initial)
    return len(state.points) if isinstance(state, FirstAsked) else 0


def save_state(path: str | os.PathLike[str], algorithm: AnyAlgorithm, state: State) -> None:
    """Write a state, from before or after `ask`, to an `.npz` file. The write is atomic.

    Examples:
        >>> import jaxmoea as jm
        >>> import jax
        >>> algorithm = jm.NSGA2(12)
        >>> state = algorithm.init(jm.problems.get("zdt1"), jax.random.key(0))
        >>> jm.save_state("state.npz", algorithm, state)
        >>> algorithm.ask(jm.load_state("state.npz", algorithm))[0].shape
        (12, 30)
    """
    if not isinstance(state, Phase) or np.ndim(state.evaluations):
        raise TypeError("state must be the state of one run, from init, ask or tell.")
    space = state.space
    header = {
        "format": _FORMAT,
        "algorithm": describe(checked_algorithm(algorithm).replace(revision=space.revision)),
        "precision": space.lower.dtype.name,
        "n_var": space.n_var,
        "space": [space.integer, space.maximize, space.constrained, space.standard],
        "first": _untold_initial_points(state),
        "started": isinstance(state, Started),
        "asked": isinstance(state, FirstAsked | Asked),
    }
    if space.stochastic:
        header["remeasure"] = space.remeasure
    if isinstance(state, Started) and state.constraint_units is not None:
        header["constraint_units"] = len(state.constraint_units)
    if space.blocks or space.has_repair:
        header |= {"blocks": space.blocks, "has_repair": space.has_repair}
    if space.conditions:
        header["conditions"] = space.conditions
    arrays = named_arrays(state.replace(repairing=None))
    write_arrays(Path(path), {"header": json.dumps(header), **arrays})


@algorithm_settings()
def _template(algorithm: AnyAlgorithm, header: JsonTable) -> Phase:
    integer, maximize, *flags = header["space"]
    bound = jnp.zeros(header["n_var"])
    space = Space(bound, bound, tuple(integer), tuple(maximize), *flags)
    space = space.replace(
        remeasure=header.get("remeasure", 0.0),
        blocks=tuple(Block(*block) for block in header.get("blocks", ())),
        has_repair=header.get("has_repair", False),
        conditions=stored_conditions(header),
    )
    key, start = jnp.zeros(2, jnp.uint32), jnp.zeros((header.get("first", 0), space.n_var))
    fresh = driver.new_state(algorithm, space, key, algorithm.pop_size, start)
    assess = functools.partial(made_up, space, header.get("constraint_units", 0))
    state = driver.step(algorithm, fresh, assess) if header["started"] else fresh
    return driver.ask(algorithm, state) if header["asked"] else state


def load_state(
    path: str | os.PathLike[str], algorithm: AnyAlgorithm, problem: Problem | None = None
) -> State:
    """Read a state that `save_state` wrote for the same algorithm and settings.

    The `problem` is needed only if it has a repair function, which no file holds.
    """
    path = Path(path)
    arrays = read_arrays(path, _REMEDY)
    if "header" not in arrays:
        raise StoreError(f"{path} is not a state written by save_state.")
    header = json.loads(str(arrays["header"]))
    check_format(path, header.get("format"), _FORMAT)
    # A run goes on under the rules that it began with.
    algorithm = checked_algorithm(algorithm).replace(
        revision=revision_of(header["algorithm"], path)
    )
    for change in differences(header["algorithm"], describe(algorithm))[:1]:
        raise StoreError(f"{path} was saved with other settings: {change}.")
    if header["precision"] != float_type().name:
        raise StoreError(f"{path} was saved in {header['precision']}: set jax_enable_x64 to match.")
    template = jax.eval_shape(lambda: _template(algorithm, header))
    state = jax.tree.map(jnp.asarray, filled_like(template, arrays, path))
    repairing = model_of(problem) if problem and state.space.has_repair else None
    return state.replace(code=code_of(algorithm, state.space), repairing=repairing)
