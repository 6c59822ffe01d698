"""The one reader of tables, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hrcs_commissioning.tables.sheets import MAX_COLUMNS, Sheet, read_sheets
from hrcs_core.errors import InputError

MAX_CELL_LENGTH = 200  # in the wanted columns
MAX_TITLE_LINES = 200

_DELIMITERS = (",", ";", "\t", "|", " ")
_BLANK = re.compile(r"[-–—:=]*|#?n/?a|null|none", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))
_QUOTES = "\"'‘’“”„"
_MISSPELT = 0.8  # a similarity of names, from 0 to 1


@dataclass(frozen=True)
class Column:
    """A column to look for. Letter case, spaces and punctuation in a heading do not count."""

    name: str
    unit: str = ""  # may follow a number, or stand in a row of units below the header
    required: bool = True
    aliases: tuple[str, ...] = ()  # taken, in this order, where the name itself is absent
    unclear: tuple[str, ...] = ()  # headings that may mean this column, or may not
    refuse_misspelt: bool = True  # false leaves a similar heading among the unused ones
    may_be_empty: bool = False  # in some rows, though it is required

    @property
    def keys(self) -> list[str]:
        return [key(name) for name in (self.name, *self.aliases)]


@dataclass(frozen=True)
class Header:
    """Where a table starts in its sheet."""

    index: int  # of its line, from 0
    delimiter: str
    headings: list[str]

    def names(self, columns: Sequence[Column]) -> int:
        """How many of the required columns it names."""
        keys = set(map(key, self.headings))
        return sum(column.required and not keys.isdisjoint(column.keys) for column in columns)


@dataclass(frozen=True)
class Table:
    """The wanted columns as trimmed text. A blank cell, or one of an absent column, is empty."""

    source: str
    delimiter: str
    units: dict[str, str]
    lines: list[int]  # of each row in the file, from 1
    cells: dict[str, list[str]]
    headings: dict[str, str] = field(default_factory=dict)  # as written, of the columns present
    unused: list[str] = field(default_factory=list)  # headings of other columns that hold something

    def only(self, rows: Sequence[int]) -> Table:
        """The same table with only these rows."""
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}: line {self.lines[row]}: {cause}")


def read_table(path: str | Path, columns: Sequence[Column]) -> Table:
    """Find the header and the delimiter, and read the rows below. Other columns are ignored."""
    sheets = read_sheets(path)
    sheet = next((sheet for sheet in sheets if find_header(sheet, columns)), sheets[0])
    return table_below(sheet, nearest_header(sheet, columns), columns)


def table_below(sheet: Sheet, header: Header, columns: Sequence[Column]) -> Table:
    """The rows below a header, to the end of the sheet."""
    source, lines = sheet.source, sheet.lines
    start, delimiter, headings = header.index, header.delimiter, header.headings
    places = _places(f"{source}: line {start + 1}", headings, columns)
    units = {column.name: column.unit for column in columns}
    table = Table(source, delimiter, units, [], {column.name: [] for column in columns})
    table.headings.update({name: headings[place].strip() for name, place in places.items()})
    unseen = [place for place in range(len(headings)) if place not in places.values()]
    header_keys = {name: key(headings[place]) for name, place in places.items()}
    for line, row in _rows(source, lines, start + 1, delimiter):
        if len(row) > len(headings) and any(cell.strip() for cell in row[len(headings) :]):
            hint = "; a decimal comma needs quotes, or semicolons between cells"
            raise InputError(
                f"{source}: line {line}: {len(row)} cells under {len(headings)} headings"
                + (hint if delimiter == "," else "")
            )
        cells = {name: _trim(row[place]) for name, place in places.items() if place < len(row)}
        repeats_header = all(key(cell) == header_keys[name] for name, cell in cells.items())
        if not any(cells.values()) or repeats_header:
            continue
        if not table.lines and _are_units(cells, columns):
            continue
        for column in columns:
            cell = cells.get(column.name, "")
            if column.required and not (cell or column.may_be_empty):
                raise InputError(f"{source}: line {line}: {column.name} is empty")
            if len(cell) > MAX_CELL_LENGTH:
                raise InputError(
                    f"{source}: line {line}: {column.name} is over {MAX_CELL_LENGTH} characters"
                )
            table.cells[column.name].append(cell)
        table.lines.append(line)
        for place in [place for place in unseen if place < len(row) and _trim(row[place])]:
            unseen.remove(place)
            table.unused.append(headings[place].strip() or f"column {place + 1}")
    if not table.lines:
        raise InputError(f"{source}: no rows below the header in line {start + 1}")
    return table


def key(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def is_like(heading: str, name: str) -> bool:
    """Whether a heading is probably this name, misspelt."""
    return bool(difflib.get_close_matches(key(name), [key(heading)[:100]], cutoff=_MISSPELT))


def quoted(cell: str) -> str:
    """A cell as it may stand in a one-line message."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def _trim(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_INVISIBLE).replace("\u2212", "-")
    # Spreadsheets keep a cell as text with a leading quote, or with ="...".
    cell = cell.strip().removeprefix('="').strip(_QUOTES).strip()
    return "" if _BLANK.fullmatch(cell) else cell


def _are_units(cells: Mapping[str, str], columns: Sequence[Column]) -> bool:
    """Other units than the expected ones are not skipped, and so are refused as a row."""
    given = [(cells[c.name], c.unit) for c in columns if c.unit and cells.get(c.name)]
    return bool(given) and all(key(cell) == key(unit) for cell, unit in given)


def possible_headers(sheet: Sheet, start: int = 0) -> Iterator[Header]:
    """Each of the first lines from index `start`, split by each delimiter."""
    head = list(enumerate(sheet.lines[start : start + MAX_TITLE_LINES], start))
    # Spaces come last, or a title such as "time by approach" would be taken for the header.
    for delimiters in (_DELIMITERS[:-1], _DELIMITERS[-1:]):
        for index, line in head:
            for delimiter in delimiters if line.strip() else ():
                headings = split(line, delimiter)
                if len(headings) > MAX_COLUMNS:
                    raise InputError(
                        f"{sheet.source}: line {index + 1}: "
                        f"more than the limit of {MAX_COLUMNS} columns"
                    )
                yield Header(index, delimiter, headings)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def find_header(sheet: Sheet, columns: Sequence[Column]) -> Header | None:
    """The first line that names every required column."""
    required = sum(column.required for column in columns)
    return next((h for h in possible_headers(sheet) if h.names(columns) == required), None)


def nearest_header(sheet: Sheet, columns: Sequence[Column]) -> Header:
    """That line, or else the one that comes closest, so that a refusal can say what it lacks."""
    best = find_header(sheet, columns) or max(
        possible_headers(sheet), key=lambda header: header.names(columns), default=None
    )
    if best is not None and best.names(columns):
        return best
    names = ", ".join(column.name for column in columns if column.required)
    seen = "it is empty" if sheet.name else "the file is empty"
    if best is not None:
        seen = f"line {best.index + 1} is {quoted(sheet.lines[best.index])}"
    raise InputError(f"{sheet.source}: no header with the columns {names}; {seen}")


def _places(where: str, headings: Sequence[str], columns: Sequence[Column]) -> dict[str, int]:
    keys = [key(heading) for heading in headings]
    places = {}
    for column in columns:
        name = next((k for k in column.keys if k in keys), None)
        if name is not None:
            if keys.count(name) > 1:
                raise InputError(f"{where}: two columns are named {column.name}")
            places[column.name] = keys.index(name)
    known = {name for column in columns for name in column.keys}
    others = {k: h.strip() for k, h in zip(keys, headings, strict=True) if k not in known}
    for column in columns:
        if column.name in places:
            continue
        # Ignoring a misspelt optional column would change the result without a word.
        near = [k for k in map(key, column.unclear) if k in others]
        near += [k for k in others if column.refuse_misspelt and is_like(k, column.name)]
        if near:
            raise InputError(
                f"{where}: unclear column {quoted(others[near[0]])}; "
                f"name it {column.name} if it is that, or else something unlike it"
            )
        if column.required:
            found = ", ".join(quoted(heading.strip()) for heading in headings[:10])
            raise InputError(f"{where}: no column {column.name} among {found}")
    return places


def _rows(
    source: str, lines: Sequence[str], start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """Each row from the line with index `start`, and the number of the line where it begins."""
    body = ("" if _is_comment(line, delimiter) else line for line in lines[start:])
    reader = csv.reader((line + "\n" for line in body), delimiter=delimiter, skipinitialspace=True)
    # A stray quote swallows the lines after it. A real note seldom has lines that look like rows.
    swallowed_row = re.compile(rf"\n(?=[^\n]*{re.escape(delimiter)})(?=[^\n]*\d)")
    line = start + 1
    try:
        for row in reader:
            last = start + reader.line_num
            if last > line and any(swallowed_row.search(cell) for cell in row):
                raise InputError(f"{source}: line {line}: a quote opens and is not closed")
            yield line, row
            line = last + 1
    except csv.Error:
        raise InputError(f"{source}: line {line}: a quote opens and is not closed") from None


def _is_comment(line: str, delimiter: str) -> bool:
    """`# note` is a comment, but `#12,3.5,north` and `#N/A,north` are rows."""
    line = line.lstrip()
    if line.startswith("```"):  # pasted from a chat or a README
        return True
    return line.startswith("#") and (line[1:2] in " #" or delimiter not in line)
