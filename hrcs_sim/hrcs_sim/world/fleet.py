"""The controllers of a run: the settings of each, and how cars take turns with them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from hrcs_core.errors import InputError, one_of, shown
from hrcs_core.settings import Settings, override
from hrcs_core.settings.control import NoiseSettings
from hrcs_core.settings.document import normal_key
from hrcs_sim.world.sensors import clock_offset_s

_LINE = re.compile(r"(?:car (\d{1,9})|type (\w+)):? (\S+=.*)", re.IGNORECASE | re.ASCII)
_OWN_KEYS = (
    *("odometry.", "noise.", "tube.", "planner.", "scheduler.", "bridge.", "plant."),
    "control.hold_mps2",
)


@dataclass
class Slot:
    """A controller and its clock. Cars with the same settings use it one after another."""

    vehicle_id: str
    settings: Settings  # what the controller is told
    real: Settings  # what its cars get
    clock_offset_s: float
    restarts: int = 0


class CarSettings:
    """Applies `traffic.car_settings`. Later lines win, and equal changes give the same object."""

    def __init__(self, settings: Settings, arrivals: int) -> None:
        self._settings = settings
        self._made: dict[tuple[str, ...], Settings] = {(): settings}
        self._lines: list[tuple[int | str, list[str]]] = []
        for text in settings.traffic.car_settings:
            try:
                self._lines.append(self._read(text, arrivals))
            except InputError as error:
                raise InputError(f"traffic.car_settings: {shown(text)}: {error}") from None

    def of(self, number: int, type_name: str) -> Settings:
        """The settings of the arrival with this number, counted from 1."""
        changes = tuple(c for who, line in self._lines if who in (number, type_name) for c in line)
        if changes not in self._made:
            self._made[changes] = override(self._settings, changes)
        return self._made[changes]

    def _read(self, text: str, arrivals: int) -> tuple[int | str, list[str]]:
        found = _LINE.fullmatch(" ".join(text.split()))
        if found is None:
            raise InputError("write `car N KEY=VALUE ...` or `type NAME KEY=VALUE ...`")
        number, type_name, changes = found[1], found[2], re.split(r" (?=[\w.]+=)", found[3])
        if number and not 1 <= int(number) <= arrivals:
            raise InputError(f"the arrivals are numbered 1 to {arrivals}")
        if type_name and type_name.lower() not in self._settings.vehicle_types:
            raise InputError(one_of(type_name, self._settings.vehicle_types))
        for change in changes:
            key = normal_key(change.partition("=")[0])
            if not key.startswith(_OWN_KEYS):
                own = ", ".join(name.rstrip(".") for name in _OWN_KEYS)
                raise InputError(f"cars cannot differ in {key}, only in {own}")
        try:
            override(self._settings, changes)
        except InputError as error:
            raise InputError(str(error).removeprefix("--set: ")) from None
        return int(number) if number else type_name.lower(), changes


class Slots:
    """Hands out controllers, named `car_1`, `car_2` and so on."""

    def __init__(self, seed: int, most: int | None, noise: NoiseSettings | None) -> None:
        self.by_id: dict[str, Slot] = {}
        self._free: list[Slot] = []
        self._seed = seed
        self._most = math.inf if most is None else most
        self._noise = noise

    def take(self, settings: Settings, number: int = 0) -> Slot | None:
        """The one that has been free longest, or a new one; None if there may be no more.

        With `number` it is always a new one, of that number.
        """
        for index, slot in enumerate(self._free):
            if slot.settings is settings and not number:
                return self._free.pop(index)
        if len(self.by_id) - len(self._free) >= self._most:
            return None
        vehicle_id = f"car_{number or len(self.by_id) + 1}"
        real = settings if self._noise is None else replace(settings, noise=self._noise)
        offset_s = clock_offset_s(real, self._seed, vehicle_id)
        self.by_id[vehicle_id] = Slot(vehicle_id, settings, real, offset_s)
        return self.by_id[vehicle_id]

    def give_back(self, slot: Slot) -> None:
        self._free.append(slot)
