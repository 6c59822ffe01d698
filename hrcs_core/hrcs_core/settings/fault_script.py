"""One line of `faults.script`: which fault strikes which car, when, and for how long."""

from __future__ import annotations

import re
from dataclasses import dataclass

from hrcs_core.errors import InputError, one_of, shown
from hrcs_core.records import Phase
from hrcs_core.settings.simulation import FAULT_KINDS

COORDINATOR_RESTART = "coordinator_restart"
SCRIPT_KINDS = (*FAULT_KINDS, "radio_up", "radio_down", COORDINATOR_RESTART)
FORM = "KIND [car N] [at 40m|12.5s|PHASE [+0.5s]] [for 3s] [by 5]"

_SIZE = r"(?:\d{1,9}(?:\.\d*)?|\.\d+)(?:e-\d{1,3})?"
_LINE = re.compile(
    rf"(?P<kind>\w+)(?: car (?P<car>\d{{1,9}}))?"
    rf"(?: at (?:(?P<value>-?{_SIZE}) ?(?P<unit>[ms])|(?P<phase>[a-z]+))"
    rf"(?: ?\+ ?(?P<delay>{_SIZE}) ?s)?)?"
    rf"(?: for (?P<duration>{_SIZE}) ?s)?(?: by (?P<size>-?{_SIZE})(?: ?[ms])?)?",
    re.ASCII,
)


@dataclass(frozen=True)
class ScriptedFault:
    """At most one of `at_m`, `at_s` and `phase` is set. With none, the fault starts at once."""

    kind: str
    car: int = 0  # the arrival, counted from 1; 0 is none
    at_m: float | None = None  # the front bumper, from the zone's entry
    at_s: float | None = None  # on the arrivals' time scale
    phase: Phase | None = None  # when the car first announces it
    delay_s: float = 0.0
    duration_s: float | None = None  # None leaves it, and `size`, to the settings under `faults`
    size: float | None = None  # of a jump

    def __str__(self) -> str:
        """The line that `parse_fault` reads back."""
        parts = (
            ("car {}", self.car or None),
            ("at {:.15g}m", self.at_m),
            ("at {:.15g}s", self.at_s),
            ("at {}", None if self.phase is None else self.phase.name.lower()),
            ("+{:.15g}s", self.delay_s or None),
            ("for {:.15g}s", self.duration_s),
            ("by {:.15g}", self.size),
        )
        return " ".join([self.kind, *(form.format(v) for form, v in parts if v is not None)])


def parse_fault(text: str) -> ScriptedFault:
    """Read one line. The caller adds where it was written."""
    found = _LINE.fullmatch(" ".join(text.lower().split()))
    if found is None:
        raise InputError(f"{shown(text)} is not of the form {FORM}")
    kind, phase, phases = found["kind"], found["phase"], {p.name.lower(): p for p in Phase}
    if kind not in SCRIPT_KINDS:
        raise InputError(one_of(kind, SCRIPT_KINDS))
    if phase and phase not in phases:
        raise InputError(one_of(phase, phases))

    def number(name: str) -> float | None:
        return None if found[name] is None else float(found[name])

    fault = ScriptedFault(
        kind,
        int(found["car"] or 0),
        at_m=number("value") if found["unit"] == "m" else None,
        at_s=number("value") if found["unit"] == "s" else None,
        phase=phases.get(phase),
        delay_s=number("delay") or 0.0,
        duration_s=number("duration"),
        size=number("size"),
    )
    if not fault.car and (kind != COORDINATOR_RESTART or phase or fault.at_m is not None):
        raise InputError(f"{shown(text)} names no car: write `car 1` for the first arrival")
    if fault.size is not None and not kind.endswith("_jump"):
        raise InputError(f"{shown(text)}: only a jump has a size")
    return fault
