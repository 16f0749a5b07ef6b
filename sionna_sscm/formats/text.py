"""Tables of text as people's programs save them: any encoding, delimiter and decimal mark."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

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
_DELIMITERS = "\t;|, "
_LINES_BEFORE_THE_TABLE = 50
_ROWS_AT_ONCE = 500  # few enough to stay in the processor's cache
_ROWS_TO_FIND_THE_DECIMAL = 20_000
_MEMORY_PER_BYTE = 8  # of a file, roughly, while it is read
_MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "outage"))
_TRUTH = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "los", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n", "nlos", "falsch", "faux", "falso"), 0.0),
}
# A mark with three digits after it and one to three before may as well group thousands.
_EITHER = r"[-+]?[1-9]\d{0,2}%s\d{3}"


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
    # Only names can hold more than ASCII. Each byte gets a letter of its own, so none are merged.
    if (text := as_unicode(content)) is None:
        text = content.decode("latin-1").translate(_WESTERN)
    text = text.rstrip("\x00\x1a").lstrip("\ufeff")
    if "\x00" in text[:4096]:
        raise ValueError(f"{path} is not text: from a spreadsheet, save it as CSV.")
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
    # A StringIO would take four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(decoded(path).encode()), "utf-8")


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
    try:
        return np.array(part.split(), float)
    except ValueError:
        word = next(
            match
            for match in re.finditer(r"\S+", part)
            if not is_numbers([match[0], "0"]) or match[0].count(".") > 1
        )
        line = text.count("\n", 0, start + word.start()) + 1
        raise ValueError(f"{path}, line {line}: {word[0]!r:.40} is not a number.") from None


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
            f"{len(values):,} numbers in {lines:,} rows: it is cut off or damaged."
        )
    return values.reshape(lines, width)


class Labels(NamedTuple):
    """A column of text: row n holds `names[codes[n]]`. The names are in order of appearance."""

    codes: np.ndarray
    names: list[str]


def as_name(cell: str) -> str:
    """With one kind of space, and one form of each accented letter."""
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())


class Table:
    """The rows of a file, from the first line that `is_start` accepts once it is split.

    That line is the `header`. If it holds only numbers, it is the first row too. `lines` stand in
    for the file's own.
    """

    def __init__(
        self,
        path: Path,
        is_start: Callable[[list[str]], bool],
        decimal: str | None = None,
        lines: Iterator[str] | None = None,
    ) -> None:
        self.path = path
        self.header: list[str] = []
        self.preamble: list[str] = []
        self.lines = np.zeros(0, int)  # of the rows, once they are read
        self.is_empty = False
        self._decimal = decimal
        self._lines = lines_of(path) if lines is None else lines
        for line in itertools.islice(self._lines, _LINES_BEFORE_THE_TABLE):
            for self._delimiter in _DELIMITERS:
                cells = [cell.strip() for cell in next(self._split([line.lstrip("#%")]), [])]
                if len(cells) > 1 and is_start(cells):
                    self.header = cells
                    self._first = line if is_numbers(cells) else "\n"
                    return
            self.preamble.append(line.strip())
        if not any(self.preamble):
            self.is_empty = True

    def columns(
        self,
        wanted: dict[str, int],
        flags: tuple[str, ...] = (),
        labels: tuple[str, ...] = (),
        tentative: tuple[str, ...] = (),
    ) -> dict[str, Any]:
        """Columns by position, as numbers with NaN for an empty cell, or as `Labels`.

        Those labels that are `tentative` are given up once they prove to be mostly distinct.
        """
        wanted = dict(wanted)
        seen: dict[str, dict[str, int]] = {name: {} for name in labels}
        parts: dict[str, list[np.ndarray]] = {name: [] for name in wanted}
        all_lines = []
        rows = self._rows(
            starts_with_name=any(wanted.get(name) == 0 for name in labels if name not in tentative)
        )
        while chunk := list(
            itertools.islice(rows, _ROWS_AT_ONCE if self._decimal else _ROWS_TO_FIND_THE_DECIMAL)
        ):
            lines = [line for line, _ in chunk]
            by_column = list(zip(*(row for _, row in chunk), strict=False))
            cells = {name: by_column[column] for name, column in wanted.items()}
            if self._decimal is None:
                self._find_decimal([x for name, x in cells.items() if name not in labels])
            for name, column in wanted.items():
                if name in labels:
                    own = seen[name]
                    parts[name].append(np.array([own.setdefault(x, len(own)) for x in cells[name]]))
                else:
                    parts[name].append(self._numbers(cells[name], lines, column, name in flags))
            all_lines.append(np.array(lines))
            for name in tentative:
                if name in wanted and len(seen[name]) > _ROWS_TO_FIND_THE_DECIMAL:
                    del wanted[name], seen[name]
        if not all_lines:
            raise ValueError(f"{self.path} has no rows under its header: give some.")
        self.lines = np.concatenate(all_lines)
        found: dict[str, Any] = {name: np.concatenate(parts.pop(name)) for name in wanted}
        for name in seen.keys() & found.keys():
            names: dict[str, int] = {}
            same = np.array([names.setdefault(as_name(cell), len(names)) for cell in seen[name]])
            found[name] = Labels(same[found[name]], list(names))
        return found

    def cell(self, line: int, column: int) -> str:
        name = "" if is_numbers(self.header) else f" ({self.header[column]})"
        return f"{self.path}, line {line}, column {column + 1}{name}"

    def _split(self, lines: Iterator[str] | list[str]) -> Iterator[list[str]]:
        if self._delimiter == " ":
            lines = (line.strip() for line in lines)
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _rows(self, starts_with_name: bool) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header)
        while not self.header[width - 1] and width > 1:
            width -= 1
        titles = () if is_numbers(self.header) else (self.header[0],)
        reader = self._split(itertools.chain([self._first], self._lines))
        try:
            for row in reader:
                text = "".join(row).strip()
                if not text:
                    continue
                if text[0] in "#%`" and not text.lower().startswith("#n/a"):
                    # A name may start so too, and then has a row of numbers after it.
                    has_numbers = any(is_numbers([cell.strip(), "0"]) for cell in row[1:])
                    if not (
                        starts_with_name and len(row) >= width and has_numbers and text[0] != "`"
                    ):
                        continue
                if (
                    row[0] in titles
                    and [cell.strip() for cell in row[:width]] == self.header[:width]
                ):
                    continue  # files that were joined repeat their header
                line = len(self.preamble) + reader.line_num  # type: ignore[attr-defined]
                if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
                    raise ValueError(
                        f"{self.path}, line {line} has {len(row)} cells, where the table has "
                        f"{width}: mend that row. A number with a comma in it needs quotes."
                    )
                yield line, row
        except csv.Error as error:
            raise ValueError(f"{self.path} is not a table ({error}): check its quotes.") from error

    def _find_decimal(self, columns: list[Sequence[str]]) -> None:
        """From cells that can be read in one way only."""
        text = "\n".join(itertools.chain.from_iterable(columns))
        if "," not in text:
            self._decimal = "." if "." in text else None
            return
        cells = [cell.strip() for cell in text.split("\n")]
        votes = {",": 0, ".": 0}
        for cell in cells:
            mark = max(votes, key=cell.rfind)  # the last one
            if cell.count(mark) == 1 and not re.fullmatch(_EITHER % re.escape(mark), cell):
                votes[mark] += 1
        if any(votes.values()) or self._delimiter == ";":
            self._decimal = max(votes, key=votes.__getitem__)

    def _numbers(
        self, cells: Sequence[str], lines: list[int], column: int, is_flag: bool
    ) -> np.ndarray:
        text = "\n".join(cells)
        if not is_flag and "_" not in text and not (self._decimal == "," and "." in text):
            try:
                plain = text.replace(",", ".").split("\n") if self._decimal == "," else cells
                return np.array(plain, float).reshape(len(cells))
            except ValueError:
                pass  # the slow way takes more forms, and names the cell
        read: dict[str, float] = {}
        for cell, line in zip(cells, lines, strict=True):
            if cell not in read:
                try:
                    read[cell] = self._flag(cell) if is_flag else self._number(cell)
                except ValueError as error:
                    raise ValueError(f"{self.cell(line, column)}: {cell!r:.40} {error}") from None
        return np.array([read[cell] for cell in cells])

    def _flag(self, cell: str) -> float:
        word = re.sub(r"[.,]0*$", "", cell.strip().lower())
        if word not in _TRUTH and word not in _MISSING:
            raise ValueError("is not a state: write 1 or 0, true or false, or LOS or NLOS.")
        return _TRUTH.get(word, np.nan)

    def _number(self, cell: str) -> float:
        word = cell.strip().lower().replace("\u2212", "-").lstrip("'")
        if word in _MISSING:
            return np.nan
        if self._decimal is None and re.fullmatch(_EITHER % ",", word):
            raise ValueError('may hold a decimal comma or thousands: give decimal="," or ".".')
        group, mark = (".", ",") if self._decimal == "," else (",", ".")
        grouped = rf"[-+]?[1-9]\d{{0,2}}([{group}'\u2019\s]\d{{3}})+([{mark}]\d*)?"
        if re.fullmatch(grouped, word):
            word = re.sub(rf"[{group}'\u2019\s]", "", word)
        try:
            if group in word or "_" in word:
                raise ValueError
            return float(word.replace(mark, "."))
        except ValueError:
            raise ValueError(f"is not a number: write one such as 12{mark}5, or nothing.") from None


def is_numbers(cells: list[str]) -> bool:
    number = r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|nan|[-+]?inf"
    filled = [cell.lower() for cell in cells if cell]
    return len(filled) > 1 and all(re.fullmatch(number, cell) for cell in filled)
