"""Reading one value, as typed by a person or handed over by ROS, into its declared type."""

from __future__ import annotations

import math
import numbers
import re
import typing
from collections.abc import Iterable, Mapping
from typing import Any

from hrcs_core.declare import Declaration
from hrcs_core.errors import one_of, shown

MAX_ITEMS = 20_000
MAX_TEXT = 1000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?\.?(nan|inf|infinity)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NAME = re.compile(r"[a-z0-9][a-z0-9_]{0,47}")
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class RefusedError(ValueError):
    """A cause, to which the caller adds the file, the line and the key."""


def read_name(text: str) -> str:
    name = text.strip().lower()
    if not _NAME.fullmatch(name):
        raise RefusedError(f"{shown(text)} is not a name: use up to 48 letters, digits and _")
    return name


def read_value(raw: object, kind: Any, declaration: Declaration) -> Any:
    """The checked value of a setting."""
    if typing.get_origin(kind) is not tuple:
        return _read_scalar(raw, kind, declaration)
    item_kind = typing.get_args(kind)[0]
    items = _items(raw, item_kind)
    if len(items) > MAX_ITEMS:
        raise RefusedError(f"more than {MAX_ITEMS} items")
    return tuple(_read_scalar(item, item_kind, declaration) for item in items)


def _is_list(raw: object) -> typing.TypeGuard[Iterable[object]]:
    return isinstance(raw, Iterable) and not isinstance(raw, str | bytes | Mapping)


def _items(raw: object, item_kind: type) -> list[object]:
    if isinstance(raw, str):
        if raw.strip() in ("[]", "()"):  # how a node shows an empty list, for which ROS has no type
            return []
        if item_kind is not str and re.search(r"\d,\d", raw) and ";" not in raw:
            raise RefusedError(f"{shown(raw)} is ambiguous: write a list as [1.5, 2]")
        parts = raw.split(";" if ";" in raw else ",")
        return [part for part in parts if part.strip()]
    if not _is_list(raw):
        return [raw]
    items = list(raw)
    pairs = [list(item) for item in items if _is_list(item)]
    if not pairs:
        return items
    if item_kind is not float or len(pairs) < len(items) or any(len(p) != 2 for p in pairs):
        raise RefusedError("a list inside a list must be a pair [x, y], and all must be so")
    return [number for pair in pairs for number in pair]


def _read_scalar(raw: object, kind: type, declaration: Declaration) -> Any:
    if raw is None:
        raise RefusedError("has no value")
    if _is_list(raw) or isinstance(raw, Mapping):
        raise RefusedError("takes one value, not a list")
    if kind is bool:
        word = str(raw).strip().lower()
        if word not in _TRUTHS:
            raise RefusedError(f"{shown(raw)} is neither true nor false")
        return _TRUTHS[word]
    if kind is str:
        return _read_text(str(raw).strip(), declaration)
    number = _read_number(raw)
    if kind is int and not number.is_integer():
        raise RefusedError(f"{number:g} is not a whole number")
    low = -math.inf if declaration.low is None else declaration.low
    high = math.inf if declaration.high is None else declaration.high
    if not low <= number <= high:
        raise RefusedError(
            f"{number:.10g} is outside {low:g} to {high:g} {declaration.unit}".strip()
        )
    return kind(number + 0.0)  # Adding zero turns -0.0 into 0.0, so that fingerprints agree.


def _read_text(text: str, declaration: Declaration) -> str:
    if len(text) > MAX_TEXT or not text.isprintable():
        raise RefusedError(f"{shown(text)} is not one printable line of up to {MAX_TEXT} letters")
    if declaration.choices:
        for choice in declaration.choices:
            if choice.lower() == text.lower():
                return choice
        raise RefusedError(one_of(text, declaration.choices))
    return read_name(text) if declaration.is_name and text else text


def _read_number(raw: object) -> float:
    if isinstance(raw, bool) or not isinstance(raw, str | numbers.Real):
        raise RefusedError(f"{shown(raw)} is not a number")
    if isinstance(raw, str):
        text = raw.strip().lower().replace("\N{MINUS SIGN}", "-")
        if _THOUSANDS.fullmatch(text):
            whole, decimal = text.replace(",", ""), text.replace(",", ".")
            raise RefusedError(f"{text} is ambiguous: write {whole} or {decimal}")
        text = text.replace(",", ".")
        if _NOT_FINITE.fullmatch(text):
            raise RefusedError(f"{shown(raw)} is not a finite number")
        if len(text) > MAX_TEXT or not _NUMBER.fullmatch(text):
            raise RefusedError(f"{shown(raw)} is not a number")
        number = float(text)
    else:
        try:
            number = float(raw)
        except OverflowError:
            raise RefusedError("is too large") from None
    if not math.isfinite(number):
        raise RefusedError(f"{shown(raw)} is not a finite number")
    return number
