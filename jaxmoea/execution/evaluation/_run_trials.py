"""What the host knows of a run's evaluations."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, PyTree

from jaxmoea.core.values._trials import Trials
from jaxmoea.execution.evaluation._archive import Archive
from jaxmoea.execution.evaluation._in_flight import InFlight
from jaxmoea.execution.evaluation._uniqueness import Visited


@dataclasses.dataclass(eq=False)
class OpenStep:
    """A step that has been asked, and whose trials may be done in any order."""

    trials: Trials
    # The others lie beyond the budget, or no new point was left for them.
    wanted: Bool[np.ndarray, " trials"]
    keys: np.ndarray | None
    # What its `select` is to get. A checkpoint has none, so it is then asked for again.
    note: PyTree = None

    @property
    def waiting(self) -> list[int]:
        return np.flatnonzero(self.wanted & ~self.trials.done).tolist()

    def as_arrays(self) -> dict[str, np.ndarray]:
        keys = {} if self.keys is None else {"keys": self.keys}
        return self.trials.as_arrays() | {"wanted": self.wanted} | keys

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> "OpenStep":
        return OpenStep(Trials.from_arrays(arrays), arrays["wanted"], arrays.get("keys"))


@dataclasses.dataclass
class RunTrials:
    """Of a tile. If the host sees each trial, that is one run."""

    # Those of the latest step, which may be under way.
    step: Trials | None = None
    # All of them by id, if they are recorded, with the points as the model received them.
    record: Trials | None = None
    visited: Visited | None = None
    # Whether no new point was left.
    exhausted: bool = False
    # One for each run of the tile, if they are asked for, once there are any evaluations.
    archives: tuple[Archive, ...] = ()

    # In place of `step`, for a run that goes by trial: the steps that are not yet told for good.
    open_steps: tuple[OpenStep, ...] = ()
    # How many trials of each the state has been told all the same, while the first step is open.
    told: Mapping[OpenStep, int] = dataclasses.field(default_factory=dict)
    # The ids of one-point steps that a journal lacks, which are asked after those that it has.
    skipped: tuple[int, ...] = ()
    in_flight: InFlight | None = None

    @property
    def unfinished(self) -> list[Trials]:
        return [self.step] if self.step else [each.trials for each in self.open_steps]

    def step_from(self, first_id: int) -> Trials | None:
        """The latest step, if that is the one which begins with this id and it has any values."""
        step = self.step
        return step if step and step.first_id == first_id and step.done.any() else None
