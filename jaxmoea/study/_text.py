"""Text as users' tools save it, and users' text as our files hold it."""

import codecs
import hashlib
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, fallback: str | None = None) -> str:
    """UTF-8, -16 or -32 with Unix line ends. Other bytes raise, or are read as `fallback`."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        if encoding or fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(f"line {line} is not valid Unicode: save the file as UTF-8.") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(fallback, errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def spreadsheet_text(text: str) -> str:
    """A label that a spreadsheet will not run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def file_name(*labels: str) -> str:
    """A readable name that is safe on any system; its hash keeps different labels apart."""
    digest = hashlib.sha256("\0".join(labels).encode()).hexdigest()[:10]
    words = [re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")[:32] for label in labels]
    return "_".join([*filter(None, words), digest])
