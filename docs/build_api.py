"""Builds api.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import jaxmoea as jm

PAGE = Path(__file__).with_name("api.md")
# Classes that users receive but do not build.
_RETURNED = {
    *("Placement", "Result", "Results", "Run", "ScaledWeights", "Space", "State", "StoreError"),
    *("RunSoFar", "Slopes", "Subproblems", "Tuning"),
}
_SECTION = re.compile(r"^(Args|Attributes|Returns):\n((?:    .*\n?)+)", re.MULTILINE)


def _section(match: re.Match[str]) -> str:
    text = re.sub(r"\n {8}", " ", match[2])
    if match[1] == "Returns":
        return f"Returns: {' '.join(text.split())}\n"
    return re.sub(r"^    (\w+):", r"- `\1`:", text, flags=re.MULTILINE)


def _prose(item: Any) -> str:
    return _SECTION.sub(_section, inspect.cleandoc(item.__doc__ or "")).strip()


def _signature(name: str, item: Any) -> str:
    class Shown(str):
        __repr__ = str.__str__

    def plain(parameter: inspect.Parameter) -> inspect.Parameter:
        default = parameter.default
        if inspect.isfunction(default):
            default = Shown(default.__name__)
        elif "Adapter" in str(type(default).__mro__):
            default = Shown(repr(default).removeprefix(type(default).__name__))
        return parameter.replace(annotation=parameter.empty, default=default)

    if name in _RETURNED:
        return name
    parameters = [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
    if any(parameter.name.startswith("_") for parameter in parameters):
        return name
    return name + str(inspect.Signature(list(map(plain, parameters))))


def _members(owner: type) -> Iterator[str]:
    for name, member in vars(owner).items():
        function = getattr(member, "__func__", member)
        if name.startswith("_") or not getattr(function, "__doc__", None):
            continue
        if isinstance(member, property):
            yield f"**`.{name}`**: {_prose(member)}"
        elif inspect.isfunction(function):
            yield f"**`.{_signature(name, function)}`**\n\n{_prose(function)}"


def _entry(name: str, item: Any) -> Iterator[str]:
    yield f"### {name}"
    if (signature := _signature(name, item)) != name:
        yield f"`{signature}`"
    yield _prose(item)
    if inspect.isclass(item):
        yield from _members(item)


def _packages(package: ModuleType) -> Iterator[ModuleType]:
    yield package
    for name in sorted(package.__all__):
        if inspect.ismodule(inner := getattr(package, name)):
            yield from _packages(inner)


def page() -> str:
    parts = ["# API reference", "Built from the docstrings by `make api`."]
    for module in _packages(jm):
        parts += [f"## {module.__name__}", _prose(module)]
        for name in sorted(module.__all__, key=str.lower):
            item = getattr(module, name)
            if callable(item) and not (module is jm and name in jm.algorithms.__all__):
                parts += _entry(name, item)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
