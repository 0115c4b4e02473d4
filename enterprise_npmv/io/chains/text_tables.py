"""Text tables of numbers, read as a stream, and lists of names."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from ..._warn import warn
from ..opening import UNDECODED, open_text, read_text
from .column_names import Table, check_width
from .text_layout import Layout, content, find_layout, is_bookkeeping_negative, is_number, is_row, looks_like_names

__all__ = ["read_names", "read_table"]

_SAMPLE_ROWS = 50
# Room for the widest chain's header or list of names, and for any preamble that a program writes.
_MAX_NAMES_CHARACTERS = 4_000_000
_MAX_PREAMBLE_LINES = 100_000


def read_table(path: Path) -> Table:
    """Read a text table, with the names in its header if it has one."""
    with open_text(path) as text:
        head = _head(path, text)
        layout = find_layout(path, head)
        rows = _Rows(path, layout, chain(head, text))
        stream = iter(rows)
        first = next(stream)
        # NumPy takes the width from the first row, and would blame the second for a difference.
        if problem := _problem(layout, first):
            raise rows.error(problem)
        try:
            values = np.loadtxt(
                chain([first], stream),
                delimiter=layout.separator,
                comments=None,
                ndmin=2,
                converters=dict.fromkeys(layout.ignored, len) or None,
            )
        except ValueError as error:
            raise rows.error(_problem(layout, rows.row) or str(error)) from None
    if rows.is_cut:
        warn(f"{path}, line {rows.number}: dropped the half-written last row")
    if layout.ignored:
        values = values[:, 1:] if layout.ignored == (0,) else np.delete(values, layout.ignored, axis=1)
    return Table(values, layout.names, str(path), locate=lambda row: f"line {_line_of(path, layout, row)} (row {row})")


def read_names(path: Path) -> list[str]:
    """Read names written one a line or with separators, or as a JSON or Python list."""
    lines = {}
    for number, line in enumerate(read_text(path, _MAX_NAMES_CHARACTERS, "lists of names").split("\n"), 1):
        text = content(line).replace("'", "")
        # Only a list's own brackets go: those of name[0] stay.
        if words := re.findall(r"(?:[^\s,;\[\]]|\[[\d,]+\])+", text):
            lines[number] = words
    if len(lines) > 1:
        title, *rest = lines
        others = [word for number in rest for word in lines[number]]
        if (
            len(lines[title]) > 1
            and not looks_like_names(lines[title])
            and (len(others) == len(rest) or looks_like_names(others))
        ):
            del lines[title]
    for number, words in lines.items():
        for word in words:
            if is_number(word) or UNDECODED in word or not word.isprintable():
                raise ValueError(f"{path}, line {number}: {word[:40]!r} is not a name; list the names only, in UTF-8")
    if not lines:
        raise ValueError(f"{path} holds no names; list one parameter a line")
    return [word for words in lines.values() for word in words]


class _Rows:
    """The rows of a file less a half-written last one. `number` and `row` are those handed out last."""

    def __init__(self, path: Path, layout: Layout, lines: Iterable[str]) -> None:
        self.path = path
        self.layout = layout
        self.lines = lines
        self.number = 0
        self.row = ""
        self.is_cut = False

    def __iter__(self) -> Iterator[str]:
        recent: deque[str] = deque(maxlen=_SAMPLE_ROWS)
        rows = _numbered_rows(self.layout, self.lines)
        self.number, self.row, line = next(rows)
        for number, row, next_line in rows:
            yield self.row
            recent.append(self.row)
            self.number, self.row, line = number, row, next_line
        if recent and _is_cut(self.layout, self.row, recent, ended=line.endswith("\n")):
            self.is_cut = True
        else:
            yield self.row

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.number}: {problem}; remove or repair that line")


def _head(path: Path, text: TextIO) -> list[str]:
    """Take lines until they hold enough rows to tell the layout."""
    head = []
    rows = size = 0
    while line := text.readline(_MAX_NAMES_CHARACTERS + 1):
        head.append(line)
        size += len(line)
        if len(line) > _MAX_NAMES_CHARACTERS:
            raise ValueError(
                f"{path}, line {len(head)} is longer than the limit of {_MAX_NAMES_CHARACTERS:,} characters, so it has "
                "too many columns; a chain has one draw a line"
            )
        # Decimal commas make the count by commas too high, so it is used only where nothing else separates.
        spaced = len(line.replace(";", " ").split())
        check_width(spaced if spaced > 1 else line.count(",") + 1, f"{path}, line {len(head)}")
        if not rows and (len(head) > _MAX_PREAMBLE_LINES or size > 3 * _MAX_NAMES_CHARACTERS):
            raise ValueError(
                f"{path} has no rows of numbers in its first {len(head):,} lines, the limit; is it a chain?"
            )
        rows += is_row(line)
        if not rows and "\0" in line.rstrip("\0\n"):
            raise ValueError(f"{path} is not text, .npy, .npz, feather or HDF5; save the chain as one of these")
        if rows == _SAMPLE_ROWS or (rows > 2 and size > _MAX_NAMES_CHARACTERS):
            break
    return head


def _numbered_rows(layout: Layout, lines: Iterable[str]) -> Iterator[tuple[int, str, str]]:
    for number, line in enumerate(islice(lines, layout.start - 1, None), layout.start):
        if row := content(line):
            yield number, layout.normalize(layout.empty_cells(line) + row), line


def _line_of(path: Path, layout: Layout, row: int) -> int:
    """Find a row's line by reading again, which spares keeping a number for every row."""
    with open_text(path) as text:
        return next(islice(_numbered_rows(layout, text), row, None))[0]


def _problem(layout: Layout, row: str) -> str | None:
    cells = layout.cells(row)
    if len(cells) != layout.width:
        cause = ", so a cell is empty or missing" if len(cells) < layout.width else ""
        return f"{len(cells)} values where the other rows have {layout.width}{cause}"
    for column, cell in enumerate(cells):
        if column not in layout.ignored and not is_number(cell):
            spelled = cell.replace("..", "\0").replace(".", ",").replace("\0", ".") if layout.decimal_comma else cell
            cause = "is not a number like the others" if cell else "is an empty cell"
            if is_bookkeeping_negative(cell):
                cause = "is a negative number in a spreadsheet's notation, and needs a minus sign in front instead"
            return f"{spelled[:40]!r} in column {column + 1} {cause}"
    return None


def _is_cut(layout: Layout, row: str, earlier: Iterable[str], ended: bool) -> bool:
    """Say whether the last row stops early."""
    *whole, last = layout.cells(row.rstrip(UNDECODED) or row)
    if not all(is_number(cell) or column in layout.ignored for column, cell in enumerate(whole)):
        return False
    if len(whole) + 1 != layout.width:
        return len(whole) + 1 < layout.width
    if len(whole) in layout.ignored:
        return False
    if not is_number(last):
        return is_number(last + "0") or "-inf".startswith(last) or not last
    if ended or (not last[-1].isdigit() and last[-1] != "."):
        return False
    # With no line end, only the digits tell a cut number from a file that an editor saved that way.
    decimals, exponent = _digits(last)
    usual_decimals, usual_exponents = zip(*(_digits(layout.cells(other)[-1]) for other in earlier), strict=True)
    fixed_format = len(set(usual_decimals)) == 1
    return exponent < min(usual_exponents) or decimals < min(usual_decimals) * (1 if fixed_format else 0.5)


def _digits(number: str) -> tuple[int, int]:
    """Count the characters of a number's decimals and of its exponent."""
    mantissa, _, exponent = number.lower().partition("e")
    return len(mantissa.partition(".")[2]), len(exponent)
