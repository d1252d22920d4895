"""Compiled steps, kept between processes.

A step is named after the text that XLA would compile. One that is all our own code also has a note
of that name under its recipe, which saves tracing it.
"""

import contextlib
import functools
import hashlib
import pickle
import re
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import NamedTuple

import jax
from jax import Device
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef
from jaxtyping import PyTree

from jaxmoea.execution.compiling import _provenance as provenance
from jaxmoea.execution.compiling._signatures import UsersCodeError, spelled_out
from jaxmoea.files._program_store import MOST_BYTES, ProgramStore, default_folder
from jaxmoea.kernels._undocumented import compiled_and_serialized, deserialized, hidden_inputs
from jaxmoea.tracing._trace_keys import contents_key

_CALLED = re.compile(r"custom_call @([\w.$]+)")


def cache_folder() -> str | None:
    settings = jax.config.values
    if not settings["jax_enable_compilation_cache"]:
        return None
    return settings["jax_compilation_cache_dir"] or default_folder()


@functools.lru_cache(maxsize=1)
def _store(folder: str, limit: int) -> ProgramStore:
    return ProgramStore(Path(folder), limit, folder_is_ours=folder == default_folder(create=False))


def current_store() -> ProgramStore | None:
    folder, limit = cache_folder(), jax.config.values["jax_compilation_cache_max_size"]
    # A bucket, such as gs://name, is left to JAX.
    if not folder or "://" in folder:
        return None
    return _store(folder, MOST_BYTES if limit < 0 else limit)


def _name(*parts: str) -> str:
    return f"step-{hashlib.sha256(repr(parts).encode()).hexdigest()}"


def _pickled(program: str, shapes: PyTree) -> bytes:
    leaves, structure = jax.tree.flatten(shapes)
    return pickle.dumps((program, structure, [(leaf.shape, leaf.dtype) for leaf in leaves]))


def _unpickled(entry: bytes) -> tuple[str, PyTree]:
    program, structure, leaves = pickle.loads(entry)
    return program, structure.unflatten(jax.ShapeDtypeStruct(*leaf) for leaf in leaves)


def _beside_the_text(lowered: Lowered) -> str | None:
    """Which arguments it reads, the types of keys, and large constants. None if JAX hides them."""
    if (hidden := hidden_inputs(lowered)) is None:
        return None
    read, constants = hidden[0], list(map(contents_key, hidden[1]))
    results = [(leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(lowered.out_info)]
    return repr((jax.tree.leaves(lowered.args_info), read, constants, results))


class Built(NamedTuple):
    program: Compiled
    # For other devices of its kind, if this process has any and the code can be had.
    code: bytes | None


class DiskCache:
    """Whatever goes wrong with an entry, the step is compiled as if there were none."""

    def __init__(self, device: Device) -> None:
        self._device, self._store = device, current_store()
        self._compiler = provenance.of_compiler(device) if self._store else ""
        self._has_siblings = len(device.client.local_devices()) > 1

    @functools.cached_property
    def _package(self) -> str | None:
        return provenance.of_package() if self._store else None

    def name_of_recipe(self, recipe: Hashable) -> str | None:
        """None unless the recipe alone says what the step computes."""
        try:
            text = spelled_out(recipe)
        except UsersCodeError:
            return None
        return self._package and _name(self._compiler, self._package, text)

    def loaded(self, code: bytes | None, arguments: PyTreeDef, results: PyTreeDef) -> Built | None:
        with contextlib.suppress(Exception):
            if code and (program := deserialized(code, arguments, results, self._device)):
                return Built(program, code if self._has_siblings else None)
        return None

    def _put(self, name: str | None, entry: Callable[[], bytes]) -> None:
        with contextlib.suppress(Exception):
            if self._store and name:
                self._store.put(name, entry())

    def _entry(self, name: str | None) -> bytes | None:
        with contextlib.suppress(Exception):
            return self._store.get(name) if self._store and name else None
        return None

    def load_untraced(self, name: str | None, arguments: PyTree) -> tuple[PyTree, Built] | None:
        """The shapes of its results, and the step."""
        with contextlib.suppress(Exception):
            if entry := self._entry(name):
                program, shapes = _unpickled(entry)
                trees = map(jax.tree.structure, [(arguments, {}), shapes])
                step = self.loaded(self._entry(program), *trees)
                return (shapes, step) if step else None
        return None

    def shapes(self, name: str | None, trace: Callable[[], PyTree]) -> PyTree:
        with contextlib.suppress(Exception):
            if entry := self._entry(name):
                return _unpickled(entry)[1]
        shapes = trace()
        self._put(name, lambda: _pickled("", shapes))
        return shapes

    def load_or_build(
        self, lowered: Lowered, name: str | None, options: object, build: Callable[[], Compiled]
    ) -> Built:
        """`name` is that of its recipe, if it has one."""
        is_wanted = self._store is not None or self._has_siblings
        if not is_wanted or (unwritten := _beside_the_text(lowered)) is None:
            return Built(build(), None)
        text = lowered.as_text()
        called = set(_CALLED.findall(text))
        if any("callback" in target for target in called):
            return Built(build(), None)
        own = _name(self._compiler, str(options), unwritten, text)
        if (found := self.loaded(self._entry(own), lowered.in_tree, lowered.out_tree)) is None:
            program, code = compiled_and_serialized(build, self._device)
            found = Built(program, code if self._has_siblings else None)
            if code is None:
                return found
            self._put(own, lambda: code)
        # Only lowering a call to a library, such as LAPACK, loads that library.
        if not any("ffi" in target for target in called):
            self._put(name, lambda: _pickled(own, lowered.out_info))
        return found
