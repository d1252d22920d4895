"""Never paying twice for one point: within a run by moving it, and between runs by sharing it."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.values._trials import Outputs
from jaxmoea.core.variables._listing import Census, every_point
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.operators import PolynomialMutation

# A repeat wanders off by small steps, and then jumps anywhere.
_STEPS, _JUMPS = 16, 16
# A space that cannot be listed has run out when this many jumps land on nothing new.
_LAST_JUMPS = 2000
_LISTABLE, _LISTABLE_PER_VISIT = 2**17, 64

# Takes points and row numbers, and gives those rows repaired.
Repair = Callable[[np.ndarray, np.ndarray], np.ndarray]


def identity_of(x: np.ndarray) -> bytes:
    # Adding zero turns -0.0 into 0.0.
    return (x + 0).tobytes()


@jax.jit
@algorithm_settings()
def _elsewhere(space: Space, X: Array, key: Array, evaluations: Array, attempt: Array) -> Array:
    own = random.fold(random.fold(random.stream(key[::-1]), evaluations), attempt)
    step_key, jump_key, repair_key = random.split(own, 3)
    (near,) = PolynomialMutation()(step_key, [X], space)
    return space.repair(
        repair_key, jnp.where(attempt < _STEPS, near, space.sample(jump_key, len(X)))
    )


def _every_point(space: Space, repair: Repair, like: np.ndarray) -> Iterator[np.ndarray]:
    points = every_point(space)
    while some := list(itertools.islice(points, len(like))):
        X = np.resize(np.array(some, like.dtype), like.shape)
        yield from repair(X, np.arange(len(some)))


class Visited:
    """The points of one run. What takes a repeat's place depends only on the seed and on them."""

    def __init__(self, spent_before: dict[bytes, int]) -> None:
        # For each point in turn, the evaluations that were spent before its step.
        self._spent_before = spent_before
        self._census: Census | None = None
        self._unlisted: Iterator[np.ndarray] | None = None

    @staticmethod
    def of(earlier: Iterable[np.ndarray]) -> "Visited":
        return Visited(dict.fromkeys(map(identity_of, earlier), -1))

    def __reduce__(self) -> tuple[type["Visited"], tuple[dict[bytes, int]]]:
        return Visited, (self._spent_before,)

    def as_arrays(self) -> dict[str, np.ndarray]:
        points = np.frombuffer(b"".join(self._spent_before), float_type())
        spent = np.array(list(self._spent_before.values()))
        return {"X": points.reshape(len(spent), -1), "spent_before": spent}

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> "Visited":
        points, spent = map(identity_of, arrays["X"]), arrays["spent_before"].tolist()
        return Visited(dict(zip(points, spent, strict=True)))

    def begin_step(self, spent: int, recalled: np.ndarray) -> None:
        """A step that was cut short is taken again as if for the first time."""
        seen = self._spent_before
        while seen and next(reversed(seen.values())) >= spent:
            seen.popitem()
        for x in recalled:
            seen.setdefault(identity_of(x), spent)

    def renew(
        self, X: np.ndarray, rows: np.ndarray, space: Space, repair: Repair, key: Array, spent: int
    ) -> np.ndarray:
        """Make each of some rows a new point, and give those for which none is left."""
        seen = self._spent_before

        def is_new(x: np.ndarray) -> bool:
            count = len(seen)
            seen.setdefault(identity_of(x), spent)
            return len(seen) > count

        def place(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
            new = np.array([is_new(point) for point in points], bool)
            X[rows[new]] = points[new]
            return rows[~new]

        self._census = self._census or Census(space)
        listable = self._census.is_at_most(_LISTABLE + _LISTABLE_PER_VISIT * len(seen))
        wandering, rows = X.copy(), place(rows, X[rows])
        for attempt in range(_STEPS + (_JUMPS if listable else _LAST_JUMPS)):
            if not len(rows):
                return rows
            counts = np.int32(spent), np.int32(attempt)
            wandering = np.asarray(_elsewhere(space, wandering, key, *counts))
            rows = place(rows, repair(wandering, rows))
        if listable:
            self._unlisted = self._unlisted or _every_point(space, repair, X)
            found = list(itertools.islice(filter(is_new, self._unlisted), len(rows)))
            X[rows[: len(found)]] = np.reshape(found, (-1, X.shape[1]))
            return rows[len(found) :]
        return rows


class SharedValues:
    """What the runs of one cell have evaluated, or are evaluating on other threads."""

    def __init__(self) -> None:
        self._outputs: dict[bytes, Outputs | None] = {}
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def claiming(self, X: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
        """The rows that are the caller's to evaluate. If it fails to, another run may."""
        with self._lock:
            own = [row for row in rows if identity_of(X[row]) not in self._outputs]
            self._outputs |= dict.fromkeys(map(identity_of, X[own]))
        try:
            yield np.array(own, int)
        finally:
            with self._lock:
                for x in X[own]:
                    if self.get(x) is None:
                        del self._outputs[identity_of(x)]

    def put(self, x: np.ndarray, outputs: Outputs) -> None:
        self._outputs[identity_of(x)] = outputs

    def get(self, x: np.ndarray) -> Outputs | None:
        return self._outputs.get(identity_of(x))
