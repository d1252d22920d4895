"""Compiling each step once."""

import functools
import inspect
import threading
import weakref
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Self, cast

import jax
from jax import Device
from jax.stages import Compiled, Lowered
from jaxtyping import PyTree

from jaxmoea.execution.compiling._disk_cache import Built, DiskCache
from jaxmoea.execution.compiling._provenance import kind_of
from jaxmoea.execution.compiling._signatures import plain_shape, shape_of
from jaxmoea.execution.compiling._thread_pool import taking_turns
from jaxmoea.kernels._settings import JaxSettings
from jaxmoea.kernels._undocumented import quick_options, tuning_options


def compiled(lowered: Lowered, settings: JaxSettings) -> Compiled:
    with settings.applied():
        return lowered.compile()


def _shapes_of(function: Callable[..., PyTree], arguments: PyTree) -> PyTree:
    # A function of its own, so that JAX does not keep the trace.
    return jax.tree.map(plain_shape, jax.eval_shape(functools.partial(function), *arguments))


class Step:
    """A compiled function, which every program that needs it shares."""

    def __init__(self) -> None:
        self.begun = threading.Lock()
        # Those of its results, which are known while it still compiles.
        self.shapes: PyTree = None
        self.ready: Future[Callable[..., PyTree]] | None = None
        # Its machine code once it is ready, if other devices may want that.
        self.code: bytes | None = None

    def __call__(self, *arguments: PyTree) -> PyTree:
        return self._call(*arguments)

    @functools.cached_property
    def _call(self) -> Callable[..., PyTree]:
        return cast("Future[Callable[..., PyTree]]", self.ready).result()


class _Recipe(NamedTuple):
    function: Callable[..., PyTree]
    fixed: tuple[Hashable, ...]
    shapes: Hashable
    ours: bool
    quick: bool
    donated: tuple[int, ...]

    @property
    def name(self) -> str:
        """That of the function which it is given, if any, since that one does the work."""
        return next(filter(inspect.isfunction, self.fixed), self.function).__name__


# A step lasts as long as a program holds it.
_STEPS: weakref.WeakValueDictionary[Hashable, Step] = weakref.WeakValueDictionary()
_finding = threading.Lock()


class Compiler:
    """Finds a program's steps in memory or on disk, or compiles each while the next is traced.

    At the end of its `with` block, all are ready. With `quick`, our own steps are compiled with
    less effort, which suits a program whose runs are short and spend their time in libraries.
    """

    def __init__(self, device: Device, quick: bool = False) -> None:
        self._device, self._settings, self._quick = device, JaxSettings.current(), quick
        self._threads, self._disk = ThreadPoolExecutor(), DiskCache(device)
        self._awaited: list[Future[Callable[..., PyTree]]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._threads.shutdown()
        for future in () if error else self._awaited:
            future.result()

    def add(
        self,
        function: Callable[..., PyTree],
        *arguments: PyTree,
        fixed: tuple[Hashable, ...] = (),
        ours: bool = False,
        donated: tuple[int, ...] = (),
    ) -> Step:
        """The step that computes `function(*fixed, *arguments)`.

        Args:
            function: Defined at the top of a module, so that all it depends on is named here.
            ours: Whether we wrote all its arithmetic, which may then be tuned.
            donated: The arguments whose memory it may reuse.
        """
        recipe = _Recipe(function, fixed, shape_of(arguments), ours, ours and self._quick, donated)
        step = self._shared(recipe)
        with step.begun:
            if step.ready is None or (step.ready.done() and step.ready.exception()):
                self._begin(step, recipe, arguments)
        self._awaited.append(cast("Future[Callable[..., PyTree]]", step.ready))
        return step

    def outline(self, function: Callable[..., PyTree], *arguments: PyTree) -> Step:
        """A step of which only the shapes are wanted."""
        recipe = "outline", function, shape_of(arguments)
        step = self._shared(recipe)
        with step.begun:
            if step.shapes is None:
                name = self._disk.name_of_recipe(recipe)
                step.shapes = self._disk.shapes(name, lambda: _shapes_of(function, arguments))
        return step

    def _shared(self, recipe: Hashable, place: Hashable = None, new: Step | None = None) -> Step:
        with _finding:
            return _STEPS.setdefault((recipe, self._settings, place or self._device), new or Step())

    def _from_another_device(
        self, step: Step, recipe: _Recipe, arguments: PyTree
    ) -> tuple[PyTree, Built] | None:
        """The first device of a kind compiles, and the others wait for its machine code."""
        if (first := self._shared(recipe, kind_of(self._device), step)) is step:
            return None
        with first.begun:
            if first.ready is None or first.ready.exception():
                return None
        trees = map(jax.tree.structure, [(arguments, {}), first.shapes])
        built = self._disk.loaded(first.code, *trees)
        return built and (first.shapes, built)

    def _begin(self, step: Step, recipe: _Recipe, arguments: PyTree) -> None:
        name = self._disk.name_of_recipe(recipe)
        found = self._from_another_device(step, recipe, arguments)
        if found := found or self._disk.load_untraced(name, arguments):
            step.shapes = found[0]
            step.ready = self._threads.submit(self._finished, step, lambda: found[1], recipe.ours)
            return
        options = tuning_options(self._device) if recipe.ours else {}
        options = options | quick_options(self._device) if recipe.quick else options
        # A function of its own, so that JAX forgets the trace when the step is dropped.
        own = functools.partial(recipe.function, *recipe.fixed)
        # A name of our own, so that JAX's disk cache, which no step is written to, never has it.
        vars(own)["__name__"] = f"jaxmoea_{recipe.name}"
        jitted = jax.jit(own, compiler_options=options or None, donate_argnums=recipe.donated)
        lowered = jitted.lower(*arguments)
        step.shapes = jax.tree.map(plain_shape, lowered.out_info)
        build = functools.partial(compiled, lowered, self._settings)
        built = functools.partial(self._disk.load_or_build, lowered, name, options, build)
        step.ready = self._threads.submit(self._finished, step, built, recipe.ours)

    def _finished(
        self, step: Step, built: Callable[[], Built], ours: bool
    ) -> Callable[..., PyTree]:
        with self._settings.applied():
            program, step.code = built()
        return program if ours or self._device.platform != "cpu" else taking_turns(program)
