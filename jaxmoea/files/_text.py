"""Text as users' tools save it, and users' text as our files hold it."""

import codecs
import hashlib
import re

from jaxmoea.files._binary import BinaryFileError, binary_format

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_SAMPLE_BYTES = 2**16
# Text may hold white space, a terminal's escapes and DOS's end-of-file mark.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")
_PLAIN = re.compile(r"[\t\n\r -~]")


def _share(characters: re.Pattern[str], sample: bytes, encoding: str) -> float:
    text = sample.decode(encoding, errors="replace")
    return len(characters.findall(text)) / max(len(text), 1)


def _wide_encoding(sample: bytes) -> str | None:
    """The form of UTF-16 or -32, by the byte-order mark or else by where the zeros are."""
    marked = next((name for mark, name in _MARKS if sample.startswith(mark)), None)
    if marked or b"\0" not in sample:
        return marked
    return max(_WIDE, key=lambda name: _share(_PLAIN, sample, name))


def _refuse_binary(data: bytes, wide: str | None) -> None:
    sample = data[:_SAMPLE_BYTES]
    if name := binary_format(sample):
        raise BinaryFileError(f"it is a binary file ({name}), not text.")
    # A tenth of random bytes are control characters. Read two at a time, they are all letters.
    garbled = _share(_CONTROL, sample, wide or "latin-1") > 0.01
    if wide is None:
        garbled |= b"\0" in data
    elif sample.decode(wide, errors="replace"):
        garbled |= _share(_PLAIN, sample, wide) < 0.1
    if garbled:
        raise BinaryFileError("it is a binary file, or a damaged one, not text.")


def decode(data: bytes, fallback: str | None = None) -> str:
    """UTF-8, -16 or -32 with Unix line ends. Other text raises, or is read as `fallback`."""
    wide = _wide_encoding(data[:_SAMPLE_BYTES])
    _refuse_binary(data, wide)
    try:
        text = data.decode(wide or "utf-8-sig")
    except UnicodeDecodeError as error:
        if wide or fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(f"line {line} is not valid Unicode: save the file as UTF-8.") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(fallback, errors="replace")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text.replace("\r\n", "\n"))
    return text.replace("\ufeff", "").rstrip("\x1a")


def spreadsheet_text(text: str) -> str:
    """A label that a spreadsheet will not run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def file_name(*labels: str) -> str:
    """A readable name that is safe on any system; its hash keeps different labels apart."""
    digest = hashlib.sha256("\0".join(labels).encode()).hexdigest()[:10]
    words = [re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")[:32] for label in labels]
    return "_".join([*filter(None, words), digest])
