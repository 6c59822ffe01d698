"""The words that traffic counts use for sides, movements and vehicle classes.

Every spelling here is a `key`: lower case, with no spaces or punctuation.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hrcs_commissioning.tables.table import key, quoted

POINTS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
SIDES = {
    **dict(zip(("n", "ne", "e", "se", "s", "sw", "w", "nw"), POINTS, strict=True)),
    **{point: point for point in POINTS},
}


def _spellings(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


MOVEMENTS = _spellings(
    straight="straight s t th through thru ahead straighton straightthrough straightahead",
    left="left l lt l2 leftturn leftturns turnleft hardleft bearleft",
    right="right r rt r2 rightturn rightturns turnright hardright bearright rtor rightonred",
    uturn="uturn u ut uturns turnaround",
)
CLASSES = _spellings(
    car="car cars passenger passengercar auto autos light lights lightvehicles taxi suv pkw "
    "motorcycle motorcycles moped private evehicle",
    van="van vans lgv lightgoods lightgoodsvehicles delivery pickup",
    bus="bus buses busses coach psv",
    truck="truck trucks heavy heavies heavyvehicles hv hgv lorry lkw trailer mediums ogv1 ogv2 "
    "singleunittrucks articulatedtrucks",
    bicycle="bicycle bicycles bike bikes cyclist cyclists bicyclesonroad bicyclesoncrosswalk",
    pedestrian="pedestrian pedestrians ped peds pedestriansoncrosswalk",
)
NOT_CARS = ("bicycle", "pedestrian", "rail")
BY_HEADING = "Sides are directions of travel: NB heads north, so it comes from the south."

_SIDE = "|".join(sorted(SIDES, key=len, reverse=True))
_BOUND = re.compile(rf"({_SIDE})(?:b|bound)(?:approach)?")
_FROM = re.compile(rf"(?:from(?:the)?)?({_SIDE})(?:appr|approach|leg|arm)?")
_IN_A_LABEL = re.compile(rf"\b(?:(?:{_SIDE})[ -]?bound|[nesw]b|from (?:{_SIDE}))\b", re.IGNORECASE)
_CLASS = "|".join(CLASSES)
_TURN = "|".join(word for word in MOVEMENTS if word != "s")  # NS would be north to south
_AFTER_THE_SIDE = re.compile(rf"({_CLASS})?({_TURN})({_CLASS})?(?:vol|volume|count)?")


class Side(NamedTuple):
    name: str  # where cars come from
    by_heading: bool = False  # the file names the direction in which they travel


class Counted(NamedTuple):
    """What one column of a wide count holds."""

    side: Side
    movement: str
    kind: str = ""


def unknown(column: str, cell: str, known: Sequence[str]) -> str:
    """The cause of refusing a word."""
    near = difflib.get_close_matches(cell[:100].lower(), known, n=1)
    hint = f"did you mean {near[0]}?" if near else f"use {', '.join(known)}"
    return f"unknown {column} {quoted(cell)}; {hint}"


def plain(word: str) -> str:
    """A file's word in a form that is safe in a command, and has the same `key`."""
    return re.sub(r"\W+", "_", word[:64])


def opposite(point: str) -> str:
    return POINTS[(POINTS.index(point) + 4) % 8]


def side_of(text: str, approaches: Iterable[str] = ()) -> Side | None:
    """`north`, `N`, `From North` and `North Leg` are the north side; `NB` comes from the south."""
    spelling = key(text)
    own = [name for name in approaches if key(name) == spelling]
    if len(own) == 1 or text in own:
        return Side(text if text in own else own[0])
    if match := _BOUND.fullmatch(spelling):
        return Side(opposite(SIDES[match[1]]), True)
    match = _FROM.fullmatch(spelling)
    return Side(SIDES[match[1]]) if match else None


def side_in(label: str, approaches: Iterable[str]) -> Side | None:
    """The side in a label that may name the street too, such as `Main St Southbound`."""
    match = _IN_A_LABEL.search(label)
    return side_of(label, approaches) or (side_of(match[0]) if match else None)


def counted_by(heading: str, approaches: Iterable[str]) -> Counted | None:
    """The meaning of `NBL`, `Eastbound Right` or `n_appr_bus_t`."""
    spelling = key(heading)
    if len(spelling) == 3 and spelling[:2] in SIDES or re.fullmatch("[ns][ew][lr]2", spelling):
        spelling = f"{spelling[:2]}b{spelling[2:]}"  # Synchro's NEL is north-east-bound
    for cut in range(min(len(spelling) - 1, 40), 0, -1):
        rest = _AFTER_THE_SIDE.fullmatch(spelling, cut)
        if rest and (side := side_of(spelling[:cut], approaches)):
            return Counted(side, MOVEMENTS[rest[2]], rest[1] or rest[3] or "")
    return None
