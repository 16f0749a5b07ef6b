"""An xlsx workbook's sheets as lines of text, as if each had been saved from the spreadsheet."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _checks
from .text import as_name, check_size

_LARGEST = 2**27  # bytes, unpacked
_NUMBERED_COLUMNS = 256  # empty ones up to here keep their place, so that messages count right
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NOT_WORKED_OUT = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')

Cells = dict[int, dict[int, str]]  # those that are filled, by row and column from 1


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def sheets(path: Path) -> dict[str, Iterator[str]]:
    """By their titles."""
    check_size(path)
    found = _parsed(path)
    for title, (_, lacks_values) in found.items():
        if lacks_values:
            _checks.warn(
                f"{path}, sheet {title!r} has formulas without values, which count as empty: open "
                "it in a spreadsheet, and save it."
            )
    return {title: iter(text.splitlines(keepends=True)) for title, (text, _) in found.items()}


def _parsed(path: Path) -> dict[str, tuple[str, bool]]:
    """Each sheet's text, and whether it has formulas without values.

    Only filled cells take memory, however far the formatting reaches.
    """
    from openpyxl.reader.excel import ExcelReader

    if not zipfile.is_zipfile(path):
        raise ValueError(f"{path} is a workbook or an archive that is cut off: copy it again.")
    try:
        with path.open("rb") as file:
            reader = ExcelReader(file, read_only=True, data_only=True)
            if sum(entry.file_size for entry in reader.archive.infolist()) > _LARGEST:
                raise ValueError("it is too large")
            reader.read()
            parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
            found = {
                sheet.title: (_cells(sheet), reader.archive.read(parts[sheet.title]))
                for sheet in reader.wb.worksheets
            }
            if not found:
                raise ValueError("it has no sheet of cells")
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise ValueError(
            f"{path} is no xlsx workbook that can be read ({error!s:.100}): unpack it, or save it "
            "from its spreadsheet as CSV."
        ) from error
    for cells, source in found.values():
        _fill_merged(cells, _MERGED.findall(source))
    return {
        title: (_as_text(cells), bool(_NOT_WORKED_OUT.search(source)))
        for title, (cells, source) in found.items()
    }


def _cells(sheet: Any) -> Cells:
    sheet.reset_dimensions()  # or every row is padded to the farthest formatted cell
    rows = (
        (number, {at: as_name(str(x)) for at, x in enumerate(row, 1) if x not in (None, "")})
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1)
        if row
    )
    return {number: row for number, row in rows if row}


def _fill_merged(cells: Cells, ranges: list[bytes]) -> None:
    from openpyxl.utils import range_boundaries

    top = next((number for number, row in cells.items() if len(row) > 1), 0)
    last_row = max(cells, default=0)
    last_column = max(map(max, cells.values()), default=0)
    spans_the_top = False
    for left, upper, right, lower in (range_boundaries(each.decode()) for each in ranges):
        if text := cells.get(upper, {}).get(left):
            spans_the_top |= upper == top and right > left
            for number in filter(cells.__contains__, range(upper, min(lower, last_row) + 1)):
                cells[number].update(dict.fromkeys(range(left, min(right, last_column) + 1), text))
    if spans_the_top and not any(x[0].isdigit() for x in cells.get(top + 1, {}).values() if x):
        # A heading that spans several columns has their own names in the row under it.
        for column, name in cells.pop(top + 1, {}).items():
            above = cells[top].get(column, name)
            cells[top][column] = name if above == name else f"{above} {name}"


def _as_text(cells: Cells) -> str:
    filled = set().union(*cells.values())
    columns = sorted(filled.union(range(1, min(max(filled, default=0), _NUMBERED_COLUMNS))))
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [cells[number].get(column, "") for column in columns] if number in cells else []
        for number in range(1, max(cells, default=0) + 1)
    )
    return text.getvalue()
