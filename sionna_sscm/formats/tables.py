"""The one reader of tables, with any delimiter and decimal mark, from text or a workbook."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from . import workbook
from .quotes import without_strays
from .text import as_name, is_numbers, lines_of

_DELIMITERS = "\t;|, "
_LINES_BEFORE_THE_TABLE = 50
_ROWS_AT_ONCE = 500  # few enough to stay in the processor's cache
_ROWS_TO_FIND_THE_DECIMAL = 20_000
_LONGEST_HEADER = 100_000  # characters
_FEW_VALUES = 200
_SPREADSHEET_ERROR = re.compile(r"#(n/a|[a-z/0]+[!?])", re.I)  # and so no comment
_MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "outage"))
_LOS = ("1", "true", "t", "yes", "y", "los", "wahr", "vrai", "verdadero")
_NLOS = ("0", "false", "f", "no", "n", "nlos", "olos", "outage", "falsch", "faux", "falso")
# A mark with three digits after it and one to three before may as well group thousands.
_EITHER = r"[-+]?[1-9]\d{0,2}%s\d{3}"


class Labels(NamedTuple):
    """A column of text: row n holds `names[codes[n]]`. The names are in order of appearance."""

    codes: np.ndarray
    names: list[str]


class NoRows(ValueError):
    """A table has none of the rows that were asked for. Another sheet may."""


def state_in(cell: str) -> float:
    """1 for LOS, 0 for NLOS, and NaN for a cell that does not say."""
    word = re.sub(r"[.,]0*$", "", cell.strip().lower())
    if word not in (*_LOS, *_NLOS, *_MISSING):
        raise ValueError("is not a state: write 1 or 0, true or false, or LOS or NLOS.")
    return 1.0 if word in _LOS else 0.0 if word in _NLOS else np.nan


def states_of(labels: Labels) -> np.ndarray:
    """`state_in` of each row, with NaN for any other word too."""
    states = np.full(len(labels.names), np.nan)
    for code, name in enumerate(labels.names):
        with contextlib.suppress(ValueError):
            states[code] = state_in(name)
    return states[labels.codes]


def tables_in(
    path: Path,
    is_start: Callable[[list[str]], bool],
    decimal: str | None = None,
    select: Mapping[str, Any] | None = None,
) -> list["Table"]:
    """A file's table, or those of a workbook's sheets. If none has a header, there is one without.

    `select` keeps the rows whose named columns hold these values. It may name the "sheet" too.
    """
    _checks.instance("select", select, Mapping | None, "a dict from a column's name to a value")
    if decimal is not None:
        _checks.choice("decimal", decimal, (".", ","))
    select = {str(name).strip().lower(): value for name, value in (select or {}).items()}
    if not workbook.is_workbook(path):
        return [Table(str(path), lines_of(path), is_start, decimal, select)]
    sheets = workbook.sheets(path)
    if "sheet" in select:
        wanted = select.pop("sheet")
        titles = list(sheets)
        sheets = {title: x for title, x in sheets.items() if _key(title) == _key(wanted)}
        if not sheets:
            raise ValueError(f"{path} has no sheet {wanted!r}: select one of {titles!r:.200}.")
    tables = [
        Table(f"{path}, sheet {title!r}", lines, is_start, decimal, select, title)
        for title, lines in sheets.items()
    ]
    headed = [table for table in tables if table.header]
    others = [table for table in tables if not table.header and not table.is_empty]
    if others and len(tables) > 1:
        _checks.warn(
            f"In {path}, no header is known on the sheets {[x.sheet for x in others]!r:.200}, so "
            "they are left out. If they hold data, map their headings with columns=."
        )
    return headed or (others + tables)[:1]


def columns_for(
    table: "Table", tables: list["Table"], columns: Mapping[str, str | None]
) -> dict[str, str | None]:
    """A user's `columns`, without those that are meant for the other sheets alone."""
    others = {name.lower() for each in tables for name in each.header}
    others -= {name.lower() for name in table.header}
    return {name: alias for name, alias in columns.items() if name.strip().lower() not in others}


def _first_table(header: list[str]) -> list[str]:
    """Headings that come again after a gap are a second table's, whose columns count as unnamed."""
    for gap in (at for at in range(1, len(header)) if header[at - 1] and not header[at]):
        if set(filter(None, header[:gap])).intersection(header[gap:]):
            return header[:gap] + [""] * (len(header) - gap)
    return header


def _key(cell: Any) -> Any:
    """What makes two cells the same to `select`."""
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        return as_name(str(cell)).casefold()


class Table:
    """Rows, from the first line that `is_start` accepts once it is split.

    That line is the `header`. If it holds only numbers, it is the first row too. `path` names the
    table in messages.
    """

    def __init__(
        self,
        path: str,
        lines: Iterator[str],
        is_start: Callable[[list[str]], bool],
        decimal: str | None,
        select: Mapping[str, Any],
        sheet: str = "",
    ) -> None:
        self.path = path
        self.sheet = sheet
        self.header: list[str] = []
        self.preamble: list[str] = []
        self.lines = np.zeros(0, int)  # of the rows, once they are read
        self._decimal = decimal
        self._select = select
        self._lines = lines
        self._values: dict[int, dict[str, None]] = {}  # the first few of each column
        self._hashes: list[int] = []  # of the rows
        filled = 0
        for line in lines:
            is_filled = bool(line.strip(' \t\n,;|"'))
            filled += is_filled
            if filled > _LINES_BEFORE_THE_TABLE or is_filled and self._is_header(line, is_start):
                break
            self.preamble.append(line.strip()[:_LONGEST_HEADER])
        self.is_empty = not filled

    def _is_header(self, line: str, is_start: Callable[[list[str]], bool]) -> bool:
        if len(line) > _LONGEST_HEADER or "\0" in line:
            return False
        for self._delimiter in _DELIMITERS:
            cells = [cell.strip() for cell in next(self._split([line.lstrip("#%")]), [])]
            if len(cells) > 1 and is_start(cells):
                self._first = line if is_numbers(cells) else "\n"
                self.header = cells if is_numbers(cells) else _first_table(cells)
                return True
        return False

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
        rows = self._selected(rows) if self._select else rows
        while chunk := list(
            itertools.islice(rows, _ROWS_AT_ONCE if self._decimal else _ROWS_TO_FIND_THE_DECIMAL)
        ):
            lines = [line for line, _ in chunk]
            by_column = list(zip(*(row for _, row in chunk), strict=False))
            self._remember(by_column)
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
            raise NoRows(f"{self.path} has no rows under its header: give some.")
        self.lines = np.concatenate(all_lines)
        found: dict[str, Any] = {name: np.concatenate(parts.pop(name)) for name in wanted}
        for name in seen.keys() & found.keys():
            names: dict[str, int] = {}
            same = np.array([names.setdefault(as_name(cell), len(names)) for cell in seen[name]])
            found[name] = Labels(same[found[name]], list(names))
        return found

    def warn_of_unread(self, read: Iterable[int], columns: Mapping[str, str | None]) -> None:
        """Once `columns` has run: name what holds data, and was neither read nor waived."""
        waived = {*self._select, *(x.strip().lower() for x, alias in columns.items() if not alias)}
        unread = [
            repr(self.header[column]) if self.header[column] else f"number {column + 1}"
            for column in sorted(self._values.keys() - set(read))
            if "".join(self._values[column]).strip() and self.header[column].lower() not in waived
        ]
        if unread:
            _checks.warn(
                f"In {self.path}, the columns {', '.join(unread):.400} are left out. Map them with "
                "columns=, or to None if that is meant."
            )
        above = (cells for line in self.preamble for cells in self._split([line.replace("\0", "")]))
        for line, cells in enumerate(above, 1):
            if len(cells) > 2 and len(cells) == len(self.header) and is_numbers(cells):
                return _checks.warn(
                    f"{self.path}, line {line} has numbers above the header, which are left out: "
                    "put the header first."
                )

    def warn_of_repeats(self) -> None:
        """Of three rows or more that stand further up too, as after pasting twice."""
        _, first, kinds = np.unique(self._hashes, return_index=True, return_inverse=True)
        source = first[kinds]
        follows = (np.diff(source) == 1) & (source[:-1] < np.arange(len(source) - 1))
        if len(found := np.flatnonzero(follows[1:] & follows[:-1])):
            _checks.warn(
                f"In {self.path}, the rows from line {self.lines[found[0]]} on repeat those from "
                f"line {self.lines[source[found[0]]]}, and count twice: remove them if that is not "
                "meant."
            )

    def groupings(self, read: Iterable[int]) -> dict[str, str]:
        """The other columns that have only a few values, each with its first."""
        most = min(_FEW_VALUES, len(self.lines) / 4)
        return {
            self.header[column]: next(iter(values)).strip()
            for column, values in self._values.items()
            if column not in read and 1 < len(values) < most
        }

    def cell(self, line: int, column: int) -> str:
        name = "" if is_numbers(self.header) else f" ({self.header[column]})"
        return f"{self.path}, line {line}, column {column + 1}{name}"

    def _split(self, lines: Iterator[str] | list[str]) -> Iterator[list[str]]:
        if self._delimiter == " ":
            lines = (line.strip() for line in lines)
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _remember(self, by_column: Sequence[Sequence[str]]) -> None:
        self._hashes += map(hash, zip(*by_column, strict=True))
        for column, cells in enumerate(by_column[: len(self.header)]):
            if len(values := self._values.setdefault(column, {})) < _FEW_VALUES:
                values.update(dict.fromkeys(cells))

    def _selected(self, rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        headings = [name.lower() for name in self.header]
        if absent := [name for name in self._select if name not in headings]:
            raise NoRows(
                f"select names {absent[0]!r}, but {self.path} has {', '.join(self.header)}."
            )
        positions = list(map(headings.index, self._select))
        wanted = list(map(_key, self._select.values()))
        is_chosen = {}
        for line, row in rows:
            if (cells := tuple(row[column] for column in positions)) not in is_chosen:
                is_chosen[cells] = list(map(_key, cells)) == wanted
            if is_chosen[cells]:
                yield line, row
        if not any(is_chosen.values()):
            asked = " and ".join(f"{name}={value!r}" for name, value in self._select.items())
            found = [", ".join(map(as_name, cells)) for cells in is_chosen]
            raise NoRows(f"In {self.path}, no row has {asked}: select one of {found!r:.200}.")

    def _rows(self, starts_with_name: bool) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header)
        while not self.header[width - 1] and width > 1:
            width -= 1
        titles = () if is_numbers(self.header) else (self.header[0],)
        lines = itertools.chain([self._first], self._lines)
        reader = self._split(without_strays(lines, self._delimiter, width))
        try:
            for row in reader:
                text = "".join(row).strip()
                if not text:
                    continue
                if text[0] in "#%`" and not _SPREADSHEET_ERROR.match(text):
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
                if len(row) not in (width, len(self.header)) and (
                    len(row) < width or "".join(row[width:]).strip()
                ):
                    raise ValueError(
                        f"{self.path}, line {line} has {len(row)} cells, where the table has "
                        f"{width}: correct that row. A number with a comma in it needs quotes."
                    )
                yield line, row + [""] * (len(self.header) - len(row))
        except csv.Error as error:
            line = len(self.preamble) + reader.line_num  # type: ignore[attr-defined]
            raise ValueError(
                f"{self.path}, line {line} is no row of a table ({error}): check its quotes."
            ) from error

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
                    read[cell] = state_in(cell) if is_flag else self._number(cell)
                except ValueError as error:
                    raise ValueError(f"{self.cell(line, column)}: {cell!r:.40} {error}") from None
        return np.array([read[cell] for cell in cells])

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
