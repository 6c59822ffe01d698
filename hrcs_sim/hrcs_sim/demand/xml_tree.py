"""XML of a bounded size, as elements that know their lines."""

from __future__ import annotations

import gzip
import math
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from hrcs_commissioning.tables.sheets import first_bytes
from hrcs_commissioning.tables.table import quoted
from hrcs_core.errors import InputError

MAX_XML_BYTES = 128 * 2**20  # unpacked
MAX_ELEMENTS = 2_000_000
MAX_DEPTH = 16

_GZIP = b"\x1f\x8b"


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)

    def text(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise InputError(f"<{self.tag}> has no {attribute}")
        return self.attributes[attribute]

    def number(self, attribute: str, default: float | None = None) -> float:
        if default is not None and attribute not in self.attributes:
            return default
        return amount(attribute, self.text(attribute))


def amount(attribute: str, text: str) -> float:
    """A number that is not negative, and not beyond any time, rate or count."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0.0 <= value < 1e15:
        raise InputError(f"{attribute} is {quoted(text)}, not a number of 0 or more")
    return value


def is_xml(path: str | Path) -> bool:
    """Whether the file starts as XML does, or is gzipped, as SUMO's files often are."""
    head = first_bytes(path)
    return head.startswith(_GZIP) or head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_xml(path: str | Path) -> Element:
    """The root element."""
    data = _unpacked(path)
    # Counted before parsing, so that a file beyond the limit is refused at once.
    if data.count(b"<") - data.count(b"</") > MAX_ELEMENTS:
        raise InputError(f"{path}: more than the limit of {MAX_ELEMENTS:,} XML elements")
    parser = expat.ParserCreate()
    open_elements = [Element("", {}, 0)]

    def refusal(cause: str) -> InputError:
        return InputError(f"{path}: line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_DEPTH:
            raise refusal(f"nested deeper than the limit of {MAX_DEPTH}")
        element = Element(tag, attributes, parser.CurrentLineNumber)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def doctype(*_: object) -> None:
        raise refusal("a DOCTYPE is not read, since its entities can expand without bound")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two: its encoding
        raise refusal(f"not valid XML: {str(error).partition(': line')[0][:100]}") from None
    return open_elements[0].children[0]


def _unpacked(path: str | Path) -> bytes:
    opener = gzip.open if first_bytes(path).startswith(_GZIP) else open
    try:
        with opener(path, "rb") as file:
            data: bytes = file.read(MAX_XML_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if len(data) > MAX_XML_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_XML_BYTES:,} bytes; "
            "cut it down with SUMO's cutRoutes.py"
        )
    return data
