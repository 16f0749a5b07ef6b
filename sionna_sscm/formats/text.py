"""Text and numbers as people's programs save them, in any encoding and with any decimal mark."""

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks

_WESTERN = "".join(bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(256))
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = str.maketrans({**dict.fromkeys(',;|"\xa0', " "), "\u2212": "-"})
# Fortran may write a D for the exponent's E, and drops the letter before three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD](?=[-+]?\d)|(?=[-+]\d{3}(?![\d.])))")
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook: save it as xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it",
    b"\x89HDF": "an HDF5 file: load it with h5py",
    b"\x93NUMPY": "a NumPy array: load it with numpy.load",
    b"MATLAB 5.0 MAT": "a MAT file: export its table as CSV",
}
_MEMORY_PER_BYTE = 8  # of a file, roughly, while it is read


def check_size(path: Path) -> None:
    _checks.fits(
        f"Reading {str(path)!r}, a file",
        [path.stat().st_size],
        _MEMORY_PER_BYTE,
        _checks.size_limit(),
        "the file, by splitting it",
    )


def decoded(path: Path, most_bytes: int = -1) -> str:
    """A file's text, or that of its beginning."""
    check_size(path)
    with path.open("rb") as file:
        content = file.read(most_bytes)
    for start, advice in _BINARY.items():
        if content.startswith(start):
            raise ValueError(f"{path} is {advice}.")
    # Only names can hold more than ASCII. Each byte gets a letter of its own, so none are merged.
    if (text := as_unicode(content)) is None:
        text = content.decode("latin-1").translate(_WESTERN)
    text = text.rstrip("\x00\x1a").lstrip("\ufeff")
    if "\x00" in text[:4096]:
        raise ValueError(f"{path} is not text: export it as text, or as CSV.")
    return text


def as_unicode(content: bytes) -> str | None:
    """None for text in an older code page, which a file does not name."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    start = content[:400]
    if encoding == "utf-8" and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return codecs.getincrementaldecoder(encoding)().decode(content)
    except UnicodeDecodeError:
        return None


def lines_of(path: Path) -> Iterator[str]:
    warn_if_cut(path, text := decoded(path))
    # A StringIO would take four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")


def warn_if_cut(path: Path, text: str) -> None:
    """A file that ends inside its last number has every cell, so only that one's length tells."""
    lines = re.split(r"[\r\n]+", text[-5000:])[1:][-20:]
    *above, last = [re.split(r"[\s,;|]", line)[-1].lstrip("+-") for line in lines] or [""]
    is_open = last[:1].isdigit() or text.endswith((",", ";", "-", "."))
    if is_open and len(above) > 2 and len(last) < min(map(len, above)):
        _checks.warn(
            f"{path} ends in {last!r}, which is shorter than the numbers above it, so it may be "
            "cut off: copy it again, or end its last line."
        )


def spaced(text: str, alone: bool = False) -> str:
    """Numbers apart by anything, as numbers with points, apart by blanks.

    A comma is a decimal mark where no number has a point, and others stand `alone` or apart by
    something else.
    """
    if "," in text:
        start = text[:20_000].replace('"', " ")
        is_mark = "." not in start and (
            alone or re.search(r"\d,\d\S*[ \t;|]+[-+]?\d|\d[ \t;|]+[-+]?\d+,\d", start)
        )
        text = re.sub(r"(?<=\d),(?=\d)", ".", text) if is_mark else text
    return text.translate(_SEPARATORS)


def numbers(path: Path, text: str, start: int, end: int, alone: bool = False) -> np.ndarray:
    """The numbers in a part of a solver's file, whose whole `text` tells the line of a fault."""
    part = spaced(text[start:end], alone)
    with contextlib.suppress(ValueError):
        return np.array(part.split(), float)
    try:
        return np.array(_FORTRAN_EXPONENT.sub("e", part).split(), float)
    except ValueError:
        words = re.finditer(r"\S+", part)
        word = next(match for match in words if not _is_number(match[0]))
        line = text.count("\n", 0, start + word.start()) + 1
        raise ValueError(
            f"{path}, line {line}: {word[0]!r:.40} is not a number: correct it."
        ) from None


def _is_number(word: str) -> bool:
    try:
        float(_FORTRAN_EXPONENT.sub("e", word))
    except ValueError:
        return False
    return True


def number_rows(
    path: Path, text: str, start: int, end: int, width: int, count: Any = None
) -> np.ndarray:
    """`numbers` as `[rows, width]`. There must be `count` rows, where the file states that."""
    values = numbers(path, text, start, end)
    lines = sum(1 for line in text[start:end].split("\n") if line.strip(' \t,;|"'))
    if not lines or len(values) != lines * width or count not in (None, lines):
        stated = "rows" if count is None else f"{count:,.0f} rows"
        line = text.count("\n", 0, start) + 1
        raise ValueError(
            f"{path} should have {stated} of {width} numbers after line {line}, and has "
            f"{len(values):,} numbers in {lines:,} rows: it is cut off or damaged, so export it "
            "again."
        )
    return values.reshape(lines, width)


def as_name(cell: str) -> str:
    """With one kind of space, and one form of each accented letter."""
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())


def is_numbers(cells: list[str]) -> bool:
    number = r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|nan|[-+]?inf"
    filled = [cell.lower() for cell in cells if cell]
    return len(filled) > 1 and all(re.fullmatch(number, cell) for cell in filled)
