"""Tells a quotation mark that opens a cell of several lines from one that is only text."""

import itertools
import re
from collections import deque
from collections.abc import Iterator

_LONGEST_CELL = 100  # lines


def without_strays(lines: Iterator[str], delimiter: str, width: int) -> Iterator[str]:
    """The same lines, with each stray mark quoted, so that it swallows no row of `width` cells."""
    apart = re.escape(delimiter)
    quoted = ' *"(?:[^"]|"")*"'
    cell = rf'(?:{quoted}(?!")|(?! *"))[^{apart}\n]*'
    unclosed = re.compile(rf'((?:{cell}{apart})*) *("(?:[^"]|"")*)\Z')
    ahead: deque[str] = deque()
    while line := ahead.popleft() if ahead else next(lines, ""):
        while '"' in line and (found := unclosed.match(line)):
            ahead.extend(itertools.islice(lines, _LONGEST_CELL - len(ahead)))
            if count := _lines_of_record(line, ahead, unclosed, delimiter, width):
                yield line
                yield from [ahead.popleft() for _ in range(count - 1)]
                line = ahead.popleft()
                break
            text, mark, rest = found[2].rstrip("\n").partition(delimiter)
            doubled = text.replace('"', '""')
            line = f'{found[1]}"{doubled}"{mark}{rest}\n'
        yield line


def _lines_of_record(
    first: str, ahead: deque[str], unclosed: re.Pattern[str], delimiter: str, width: int
) -> int:
    """How many more lines the open cell spans, or 0 if it never ends or would take in a row."""
    record = first
    rows = int(first.count(delimiter) >= width - 1)
    for count, line in enumerate(ahead, 1):
        record += line
        rows += line.count(delimiter) >= width - 1
        if rows > 1:
            break
        if not unclosed.match(record):
            return count
    return 0
