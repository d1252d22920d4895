"""From what users write in `when` to the options that each variable needs."""

import graphlib
from collections.abc import Sequence, Set
from typing import cast

import numpy as np

from jaxmoea.core.variables._choice_codec import OneHot
from jaxmoea.core.variables._codecs import Codec
from jaxmoea.core.variables._kinds import When, same_option
from jaxmoea.files._messages import suggestion

# Of one variable: each choice above it, by its place, with the places of the options that will do.
Needs = tuple[tuple[int, tuple[int, ...]], ...]


def _parent(name: str, key: str, names: Sequence[str], parts: Sequence[Codec]) -> int:
    """A name is looked for in the variable's own dictionary first, and then in those around it."""
    scopes = [name[: end + 1] for end in reversed(range(len(name))) if name[end] == "."]
    found = [scope + key for scope in [*scopes, ""] if scope + key in names]
    if not found:
        choices = [n for n, part in zip(names, parts, strict=True) if isinstance(part, OneHot)]
        hint = suggestion(key, choices) if choices else "There is no Choice to depend on."
        raise ValueError(f"{name} depends on {key!r}, but no variable has that name. {hint}")
    place = names.index(next((each for each in found if each != name), name))
    if not isinstance(parts[place], OneHot):
        raise TypeError(
            f"{name} depends on {names[place]}, which is not a Choice. Only a Choice can switch "
            "variables on and off, and its options may be numbers."
        )
    return place


def _options(name: str, parent: str, choice: OneHot, wanted: object) -> set[int]:
    def places(value: object) -> list[int]:
        return [n for n, option in enumerate(choice.listed.options) if same_option(option, value)]

    # An option may itself be a list.
    if own := places(wanted):
        return set(own)
    several = isinstance(wanted, list | tuple | range | Set) or np.ndim(cast(float, wanted))
    values = list(cast(list[object], wanted)) if several else [wanted]
    for value in (value for value in values if not places(value)):
        raise ValueError(
            f"{name} depends on {parent} being {value!r}, which is not one of its options "
            f"{choice.listed.labels!r:.200}."
        )
    return {place for value in values for place in places(value)}


def needs_of(
    names: Sequence[str], parts: Sequence[Codec], whens: Sequence[When | None]
) -> tuple[Needs, ...]:
    """For each variable, with the needs of the choices that it names."""
    named: dict[int, list[tuple[int, set[int]]]] = {}
    for place, (name, when) in enumerate(zip(names, whens, strict=True)):
        for key, wanted in (when or {}).items():
            parent = _parent(name, key, names, parts)
            options = _options(name, names[parent], cast(OneHot, parts[parent]), wanted)
            named.setdefault(place, []).append((parent, options))
    graph = {place: [parent for parent, _ in own] for place, own in named.items()}
    try:
        parents_first = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = " depends on ".join(names[place] for place in reversed(error.args[1]))
        raise ValueError(f"The conditions go in a circle: {circle}.") from None
    needs: list[Needs] = [()] * len(names)
    for place in parents_first:
        own, merged = named.get(place, []), dict[int, set[int]]()
        for choice, places in [*own, *(need for parent, _ in own for need in needs[parent])]:
            merged[choice] = merged.get(choice, set(places)) & set(places)
            if not merged[choice]:
                raise ValueError(
                    f"{names[place]} can never be active: no option of {names[choice]} meets its "
                    "conditions and those of the choices that it depends on."
                )
        needs[place] = tuple((choice, tuple(sorted(merged[choice]))) for choice in sorted(merged))
    return tuple(needs)
