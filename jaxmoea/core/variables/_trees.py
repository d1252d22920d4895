"""Users' pytrees of variables: their order, and the paths and names of their leaves."""

import itertools
from collections.abc import Hashable, Sequence

import jax
from jax.tree_util import DictKey, GetAttrKey, PyTreeDef, SequenceKey
from jaxtyping import PyTree

from jaxmoea.core.variables._codecs import Codec

Path = tuple[Hashable, ...]


@jax.tree_util.register_pytree_with_keys_class
class _InOrder(dict[Hashable, PyTree]):
    """Comes back from flattening as a plain dictionary in its own order, which JAX would sort."""

    def tree_flatten_with_keys(self) -> tuple[list[tuple[object, PyTree]], Path]:
        return [(DictKey(key), item) for key, item in self.items()], tuple(self)

    @classmethod
    def tree_unflatten(cls, keys: Path, items: Sequence[PyTree]) -> dict[Hashable, PyTree]:
        return dict(zip(keys, items, strict=True))


def _is_codec(node: object) -> bool:
    return isinstance(node, Codec)


def _in_order(tree: PyTree) -> PyTree:
    def kept(node: PyTree) -> PyTree:
        plain = type(node) is dict
        return _InOrder((key, _in_order(item)) for key, item in node.items()) if plain else node

    return jax.tree.map(kept, tree, is_leaf=lambda node: type(node) is dict or _is_codec(node))


def flattened(tree: PyTree) -> tuple[list[tuple[Path, object]], PyTreeDef]:
    """Each variable with its path, in the order in which they were given."""
    return jax.tree.flatten_with_path(_in_order(tree), is_leaf=_is_codec)


def plain_step(entry: object) -> str | int:
    if isinstance(entry, SequenceKey):
        return entry.idx
    return entry.name if isinstance(entry, GetAttrKey) else str(getattr(entry, "key", entry))


def name_of(path: Path) -> str:
    steps = list(map(plain_step, path))
    steps = steps if steps and isinstance(steps[0], str) else ["x", *steps]
    return "".join(f".{step}" if isinstance(step, str) else f"[{step}]" for step in steps)[1:]


def at(tree: PyTree, path: Path) -> PyTree:
    for entry in path:
        if isinstance(entry, GetAttrKey):
            tree = getattr(tree, entry.name)
        elif isinstance(entry, DictKey | SequenceKey):
            tree = tree[entry.key if isinstance(entry, DictKey) else entry.idx]
        else:
            tree = _children(tree)[int(plain_step(entry))]
    return tree


def _children(parent: PyTree) -> list[PyTree]:
    return jax.tree.leaves(parent, is_leaf=lambda node: node is not parent)


def nested(leaves: list[tuple[list[str | int], object]]) -> PyTree:
    if not leaves[0][0]:
        return leaves[0][1]
    inner = {
        step: nested([(path[1:], leaf) for path, leaf in group])
        for step, group in itertools.groupby(leaves, lambda leaf: leaf[0][0])
    }
    places = [step for step in inner if isinstance(step, int)]
    return [inner.get(place) for place in range(max(places) + 1)] if places else inner
