"""The overview for a terminal."""

from __future__ import annotations

from hrcs_console.overview import Car, Overview
from hrcs_coordinator.concerns import printable

_COLUMNS = ("place", "car", "route", "state", "m", "m/s", "radio s", "confirmed", "waits for", "")


def as_text(overview: Overview) -> str:
    """The headline, then the alarms, then a line for each car."""
    lines = [f"{overview.headline}. {overview.confirmation}".strip()]
    lines += [f"{'ALARM' if alarm.grave else 'warning'}: {alarm.text}" for alarm in overview.alarms]
    if not overview.cars:
        return "\n".join([*lines, "No car to list."])
    rows = [_COLUMNS, *map(_cells, overview.cars)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(lines + ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows])


def _cells(car: Car) -> tuple[str, ...]:
    numbers = (car.position_m, car.speed_mps if car.live else None, car.radio_age_s)
    return (
        str(car.place or "-"),
        printable(car.vehicle_id) + (f" (priority {car.priority})" if car.priority else ""),
        printable(car.route),
        car.state,
        *("-" if number is None else f"{number:.1f}" for number in numbers),
        "yes" if car.confirmed else "NO",
        printable(car.waits_for),
        car.reason,
    )
