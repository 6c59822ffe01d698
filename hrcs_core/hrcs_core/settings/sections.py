"""Which sections of a parameter file are for whom.

ROS 2 hands a node the sections that match its name. That is not enough here: a car's node is named
after `vehicle.id`, which the section itself may set, and a car's controller and bridge must agree.
So a section is also read by every node of the car that it describes.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

from hrcs_core.errors import InputError
from hrcs_core.settings import ownership
from hrcs_core.settings.document import Entry, normal_key, printable
from hrcs_core.settings.vehicles import VehicleSettings

_EVERY_NODE = ("", "**", "*")
_NODE_OF_A_CAR = re.compile(r"(?!(?:hrcs|vehicle)_[a-z]+$)(.+)_(?:controller|bridge)")
_NODES_OF_THE_SITE = ("coordinator", "coordinator_node", "live_view", "console")


@dataclass(frozen=True)
class Reader:
    """Who reads a file."""

    names: tuple[str, ...] = ()  # that its node goes by, without the namespace
    namespace: str = ""
    is_car: bool = True
    vehicle_id: str = ""  # if it is known from elsewhere


class _Claim(IntEnum):
    """How surely a section is meant for a reader. Where two set a key, the surer one wins."""

    NONE = 0
    NOBODY_ELSES = 1
    ITS_CAR = 2
    WILDCARD = 3
    ITS_NAME = 4


@dataclass(frozen=True, eq=False)
class _Section:
    name: str  # in lower case, with no leading slash
    entries: Mapping[str, Entry]

    @property
    def namespace(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def node(self) -> str:
        return self.name.rpartition("/")[2]

    @property
    def stated_id(self) -> str:
        return stated_id(self.entries.values())

    def matches(self, full_name: str) -> bool:
        """By ROS 2's rule: `*` stands for one part of a name, and `**` for any number."""
        wild = {"*": "/[^/]+", "**": "(?:/.+)?"}
        pattern = "".join(wild.get(part, "/" + re.escape(part)) for part in self.name.split("/"))
        return re.fullmatch(pattern, "/" + full_name.strip("/")) is not None


class ParameterFile:
    """The sections of one file, less what belongs to other programs.

    A `shared` file, such as `--params-file` gives, may be meant for other nodes alone. One that is
    not shared was handed to this reader, who takes all that is not plainly somebody else's.
    """

    def __init__(self, source: str, sections: Mapping[str, Sequence[Entry]], shared: bool) -> None:
        self.source, self.shared = source, shared
        self._given = sections
        self._foreign: list[str] = []
        self._for_all = _by_key(
            entry for name in _EVERY_NODE for entry in self._without_foreign_keys(name)
        )
        self._named = {
            name: self._without_foreign_keys(name) for name in sections if name not in _EVERY_NODE
        }

    def cars(self) -> list[str]:
        """The ids of the cars that have a section of their own."""
        cars = self._cars(self._sections(Reader()), Reader()).values()
        return list({car.lower(): car for car in cars if car}.values())

    def names(self, reader: Reader) -> bool:
        """Whether a section has the reader's name."""
        return bool(_addressed(self._sections(reader), reader))

    def id_for(self, reader: Reader) -> str:
        """The `vehicle.id` that the file gives this reader beyond doubt, if any."""
        stated = {s.stated_id for s in _addressed(self._sections(reader), reader)} - {""}
        return stated.pop() if len(stated) == 1 else stated_id(self._for_all.values())

    def entries_for(self, reader: Reader) -> list[Entry]:
        """The entries that apply, later ones winning."""
        sections = self._sections(reader)
        if any(self._given.values()) and not (sections or self._for_all or self.shared):
            raise InputError(f"{self.source}: no section of it holds settings of HRCS")
        if self._foreign:
            keys = ", ".join(printable(key) for key in self._foreign[:8])
            more = f" and {len(self._foreign) - 8} more" if len(self._foreign) > 8 else ""
            _remark(f"{self.source}: not settings of HRCS, so passed over: {keys}{more}")
        cars = {section: car.lower() for section, car in self._cars(sections, reader).items()}
        car = self._own_car(cars, reader) if reader.is_car else ""
        claims = self._claims(cars, car, reader)
        if car and any(cars.values()) and not (self._for_all or any(claims.values())):
            cause = f"{self.source}: has sections for {', '.join(self.cars())}, and none for {car}"
            if not (self.shared and reader.vehicle_id):
                raise InputError(f"{cause}; set vehicle.id")
            _remark(cause)
        # The coordinator reads a fleet's file for the site alone.
        site_only = not reader.is_car and len(set(cars.values()) - {""}) > 1
        chosen: dict[str, tuple[_Claim, Entry]] = {}
        for section in sorted(filter(claims.get, sections), key=lambda s: -claims[s]):
            for key, entry in section.entries.items():
                of_the_site = ownership.is_of_the_site(key) or key == ownership.SITE_FILE
                if site_only and cars[section] and not of_the_site:
                    continue
                claim, first = chosen.setdefault(key, (claims[section], entry))
                if claim == claims[section] and first.raw != entry.raw:
                    raise InputError(
                        f"{entry.place}: {printable(key)}: section {printable(section.name)} "
                        f"disagrees with {first.line}; say which is meant, by setting vehicle.id "
                        "or by giving the node that section's name"
                    )
        return [*self._for_all.values(), *(entry for _, entry in chosen.values())]

    def _without_foreign_keys(self, name: str) -> list[Entry]:
        """Only a section for many nodes may hold keys of other programs."""
        kept = []
        for entry in self._given.get(name, ()):
            if "*" not in name or ownership.could_be_ours(entry.key):
                kept.append(entry)
            else:
                self._foreign.append(entry.key)
        return kept

    def _sections(self, reader: Reader) -> list[_Section]:
        """Those for our nodes. A robot's file also holds the sections of its other nodes."""

        def is_ours(name: str, keys: Sequence[str]) -> bool:
            node = name.rpartition("/")[2]
            if "*" in name or "hrcs" in node or node in map(normal_key, reader.names):
                return bool(keys)
            if _NODE_OF_A_CAR.fullmatch(node) and any(map(ownership.lacks_its_heading, keys)):
                return True
            whole = (key for key in keys if "." in key or key == ownership.SITE_FILE)
            return any(map(ownership.resembles_ours, whole))

        return [
            _Section(name, _by_key(entries))
            for name, entries in self._named.items()
            if is_ours(name, [entry.key for entry in entries])
        ]

    def _cars(self, sections: Sequence[_Section], reader: Reader) -> dict[_Section, str]:
        """The car that each section describes: by the id in it, its name or its namespace."""
        ids = {text.lower() for text in (reader.vehicle_id, *(s.stated_id for s in sections))}
        cars = {}
        for section in sections:
            named = _NODE_OF_A_CAR.fullmatch(section.node)
            folder = section.namespace.rpartition("/")[2]
            cars[section] = section.stated_id or (named[1] if named else folder * (folder in ids))
        return cars

    def _own_car(self, cars: Mapping[_Section, str], reader: Reader) -> str:
        """Which car the reader is, by the best evidence; empty if there is none."""
        known, namespace = set(cars.values()) - {""}, _namespace(reader)
        if len(known) == 1 and not self.shared:  # one car's file, which may serve as a template
            return known.pop()
        given = (reader.vehicle_id or stated_id(self._for_all.values())).lower()
        usual = "" if any(section.stated_id for section in cars) else VehicleSettings().id
        for candidates in (
            {cars[section] for section in _addressed(list(cars), reader)},
            {given} & known,
            {namespace.rpartition("/")[2]} & known,
            {given},
            {car for section, car in cars.items() if namespace and section.namespace == namespace},
            {usual} if self.shared else {usual} & known,
        ):
            if len(candidates := candidates - {""}) == 1:
                return candidates.pop()
        return ""

    def _claims(
        self, cars: Mapping[_Section, str], car: str, reader: Reader
    ) -> dict[_Section, _Claim]:
        addressed, namespace = _addressed(list(cars), reader), _namespace(reader)
        has_own = bool(addressed) or (bool(car) and car in cars.values())
        at_home = any(section.namespace == namespace for section in cars)

        def claim(section: _Section) -> _Claim:
            if car and cars[section] not in ("", car):
                return _Claim.NONE
            if section in addressed:
                return _Claim.WILDCARD if "*" in section.name else _Claim.ITS_NAME
            if car and cars[section] == car:
                return _Claim.ITS_CAR
            abroad = namespace and section.namespace not in ("", "*", "**", namespace)
            if abroad and (self.shared or at_home):
                return _Claim.NONE
            if self.shared and (has_own or (reader.is_car and section.node in _NODES_OF_THE_SITE)):
                return _Claim.NONE
            return _Claim.NOBODY_ELSES

        return {section: claim(section) for section in cars}


def stated_id(entries: Iterable[Entry]) -> str:
    """The last `vehicle.id` among them, or nothing."""
    ids = [e.raw for e in entries if e.key == "vehicle.id" and isinstance(e.raw, str)]
    return ids[-1].strip() if ids else ""


def _namespace(reader: Reader) -> str:
    return normal_key(reader.namespace).strip("/")


def _addressed(sections: Sequence[_Section], reader: Reader) -> list[_Section]:
    """Those with the reader's name. Where either side gives no namespace, any will do."""
    names, namespace = [normal_key(name) for name in reader.names], _namespace(reader)
    exact = [s for s in sections if any(s.matches(f"{namespace}/{name}") for name in names)]
    return exact or [s for s in sections if s.node in names and not (namespace and s.namespace)]


def _by_key(entries: Iterable[Entry]) -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    for entry in entries:
        first = found.get(entry.key)
        if first and first.raw is not None and entry.raw is not None:
            raise InputError(f"{entry.place}: {printable(entry.key)}: already set on {first.line}")
        if not first or entry.raw is not None:
            found[entry.key] = entry
    return found


@cache
def _remark(text: str) -> None:
    """Once, however often a study reads the file."""
    logging.getLogger(__name__).warning(text)
