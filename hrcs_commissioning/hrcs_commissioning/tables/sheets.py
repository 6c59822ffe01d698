"""A text file, or each sheet of a workbook, as lines of delimited text."""

from __future__ import annotations

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hrcs_core.errors import InputError
from hrcs_core.text import read_text

MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 100_000
MAX_COLUMNS = 1000
MAX_WORKBOOK_BYTES = 32 * 2**20  # unpacked, which is about 700,000 cells
MAX_WORKBOOK_CELLS = 2_000_000  # empty ones included, which take no room in the file
MAX_SHEETS = 100

_ZIP = b"PK\x03\x04"
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\[\$[^]]*\]')


@dataclass(frozen=True)
class Sheet:
    """Line N of a workbook's sheet is its row N, with commas between the cells."""

    source: str  # the file, and the sheet, as a message names them
    lines: list[str]
    name: str = ""  # empty for a text file


def read_sheets(path: str | Path) -> list[Sheet]:
    """The one sheet of a text file, or the visible ones of a workbook. Content tells them apart."""
    if first_bytes(path).startswith(_ZIP):
        return _read_workbook(str(path))
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines")
    return [_checked(Sheet(str(path), text.split("\n")))]


def first_bytes(path: str | Path) -> bytes:
    """Enough of a file to tell its kind. A pipe gives none, since it can be read only once."""
    try:
        if Path(path).is_file():
            with open(path, "rb") as file:
                return file.read(256)
    except OSError:
        pass  # whoever reads the file next names the cause
    return b""


def _checked(sheet: Sheet) -> Sheet:
    if len(longest := max(sheet.lines, key=len, default="")) > MAX_LINE_LENGTH:
        raise InputError(
            f"{sheet.source}: line {sheet.lines.index(longest) + 1}: "
            f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
        )
    return sheet


def _read_workbook(path: str) -> list[Sheet]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"{path}: a workbook needs openpyxl: pip install openpyxl") from None
    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            _refuse_oversized(path, zipfile.ZipFile(file))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return _sheets(path, book)
    except InputError:
        raise
    except Exception as error:  # a damaged archive may raise anything, at any row
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{path}: not a readable .xlsx workbook ({cause})") from None


def _refuse_oversized(path: str, archive: zipfile.ZipFile) -> None:
    """`zipfile` unpacks no more than the stated sizes, so these hold for what is then parsed."""
    parts = archive.infolist()
    if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes; "
            "save the sheet as CSV"
        )
    # Entities can expand without bound, and no spreadsheet program writes them.
    if any(b"<!ENTITY" in archive.read(part).replace(b"\0", b"") for part in parts):
        raise InputError(f"{path}: declares XML entities, which no workbook needs")


def _sheets(path: str, book: Any) -> list[Sheet]:
    if len(book.worksheets) > MAX_SHEETS:
        raise InputError(f"{path}: more than the limit of {MAX_SHEETS} sheets")
    sheets, cells = [], 0
    for page in book.worksheets:
        if page.sheet_state != "visible":
            continue
        page.reset_dimensions()  # some programs state them wrongly, which would cut rows off
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in page.iter_rows():
            cells += max(len(row), 1)
            if cells > MAX_WORKBOOK_CELLS:
                raise InputError(f"{path}: more than the limit of {MAX_WORKBOOK_CELLS:,} cells")
            shown = [_shown(cell) for cell in row]
            while shown and not shown[-1]:
                shown.pop()
            writer.writerow(shown)
        source = f"{path}: sheet {page.title[:40]!r}"
        sheets.append(_checked(Sheet(source, text.getvalue().split("\n"), page.title)))
    if not sheets:
        raise InputError(f"{path}: the workbook has no visible sheet")
    return sheets


def _shown(cell: Any) -> str:
    """A cell's full value, in a form that the readers of text take without doubt."""
    value = cell.value
    if value is None:
        return ""
    pattern = _FORMAT_LITERALS.sub("", cell.number_format or "").lower()
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, dt.datetime) and value.time() == dt.time() and "h" not in pattern:
        return value.date().isoformat()
    if isinstance(value, (dt.date, dt.time)):
        return value.isoformat()
    if isinstance(value, float):
        # A fourth decimal, so that 1.234 cannot be taken for a thousand.
        return str(int(value)) if value.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", str(value))
    if isinstance(value, int) and set(pattern) == {"0"}:
        return str(value).zfill(len(pattern))  # 700 shown as 0700
    return " ".join(str(value).split())
