"""Numbers as people write them: either decimal mark, grouped thousands, typographic minus."""

import re
from collections.abc import Iterable

_SPECIAL = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u2009\u202f'’](?=\d{3}(?!\d))")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eEdD][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(field: str) -> str:
    return _GROUP_SPACE.sub("", field.strip().replace("\u2212", "-").replace("\u2013", "-"))


def marks_that_fit(field: str) -> set[str]:
    """The decimal marks under which a field is a number; empty if it is none."""
    text = _tidy(field)
    if _SPECIAL.fullmatch(text):
        return set(_PATTERNS)
    return {mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)}


def to_float(field: str, decimal: str) -> float:
    """An empty cell is NaN, as pandas writes it."""
    text = _tidy(field or "nan").replace("," if decimal == "." else ".", "").replace(",", ".")
    return float(text if _SPECIAL.fullmatch(text) else text.lower().replace("d", "e"))


def decimal_mark(
    fields: Iterable[tuple[int, str]], delimiter: str | None, given: str | None
) -> str:
    """The one decimal mark that fits every `(line, field)`, unless that is a guess."""
    mark, origin, doubtful = given, "as you said", None
    for line, field in fields:
        fits = marks_that_fit(field or "nan")
        if not fits:
            raise ValueError(f"line {line}: {field!r} is not a number.")
        if len(fits) == 2:
            # 1,234 and 1.234 could be a thousand times apart. Semicolons go with decimal commas.
            if ("." if delimiter == ";" else ",") in field:
                doubtful = doubtful or (line, field)
        elif mark is None:
            mark, origin = fits.pop(), f"as on line {line}"
        elif mark not in fits:
            raise ValueError(
                f"line {line}: {field!r} does not use {mark!r} as its decimal mark, {origin}."
            )
    if mark is None and doubtful:
        raise ValueError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands "
            "separator. Say which mark is the decimal one, with --decimal."
        )
    return mark or ("," if delimiter == ";" else ".")
