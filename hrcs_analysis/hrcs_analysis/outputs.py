"""The files of a run's folder, and its table for the terminal."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from hrcs_analysis import wording
from hrcs_analysis.cars import Car
from hrcs_analysis.collect.events import Event
from hrcs_analysis.run import Run
from hrcs_core.errors import InputError

_TRACE_HEADER = (
    "time_s,vehicle,approach,movement,position_m,speed_mps,force_n,"
    "x_m,y_m,heading_rad,length_m,width_m\n"
)
_LINES_SHOWN = 5


def write_outputs(run: Run, folder: str | Path, report: bool = True) -> None:
    """Write the summary and timing as JSON, trace, cars and events as CSV, and the report."""
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, figures in (("summary.json", run.summary), ("timing.json", run.timing)):
            text = json.dumps(figures, indent=2, allow_nan=False)
            (folder / name).write_text(text + "\n", encoding="utf-8")
        _write_trace(run, folder / "trace.csv")
        _write_records(Car, run.cars, folder / "cars.csv")
        _write_records(Event, run.events, folder / "events.csv")
        if report:
            from hrcs_analysis.report import render_report  # Plotly is slow to import

            (folder / "report.html").write_text(render_report(run), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot write: {error.strerror}") from error


def summary_table(run: Run) -> str:
    """The verdict, the main figures, the first violations, the warnings and the notes."""
    summary = run.summary
    figures = wording.headlines(summary)
    width = max(len(label) for label, _ in figures)
    lines = [summary["verdict"]]
    if summary["judged_from"] != "truth":
        lines.append(wording.basis(summary))
    lines += [f"  {label:<{width}}  {value}" for label, value in figures]
    violations = [str(v) for v in sorted(run.violations, key=lambda found: not found.certain)]
    warnings = wording.warnings(summary)
    for label, items in (("Violation", violations), *warnings.items(), ("Note", summary["notes"])):
        shown = len(items) if label == wording.BEYOND_BOUND else _LINES_SHOWN
        lines += [f"{label}: {item}" for item in items[:shown]]
        if len(items) > shown:
            lines.append(f"  and {len(items) - shown:,} more")
    return "\n".join(map(_printable, lines))


def _printable(text: str) -> str:
    """A name from a bag must not steer a terminal, or start a new line."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return round(value, 6)
    if isinstance(value, str):
        return as_text(value)
    return value


def as_text(text: str) -> str:
    """A cell that no spreadsheet runs as a formula. Some split on semicolons even in a CSV file."""
    parts = _printable(text).split(";")
    return ";".join("'" + p if p.lstrip(' "')[:1] in tuple("=+-@") else p for p in parts)


def _write_records(kind: type, records: Sequence[object], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        names = [field.name for field in fields(kind)]
        writer.writerow(names)
        writer.writerows([_cell(getattr(record, name)) for name in names] for record in records)


def _write_trace(run: Run, path: Path) -> None:
    centre_x, centre_y = run.junction.centre
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(_TRACE_HEADER)
        for trace in run.traces:
            names = io.StringIO()
            csv.writer(names, lineterminator="").writerow(
                map(_cell, (trace.vehicle, trace.route.approach, trace.route.movement))
            )
            label, size = names.getvalue(), f"{trace.length_m:g},{trace.width_m:g}"
            columns = (trace.time_s, trace.position_m, trace.speed_mps, trace.force_n)
            pose = (trace.x_m - centre_x, trace.y_m - centre_y, trace.heading_rad)
            # One template for all of a car's rows. "%.0s" leaves an unknown force empty.
            known, unknown = (
                f"%.6f,{label.replace('%', '%%')},%.4f,%.4f,{force},%.4f,%.4f,%.5f,{size}\n"
                for force in ("%.3f", "%.0s")
            )
            rows = "".join([unknown if nan else known for nan in np.isnan(trace.force_n).tolist()])
            file.write(rows % tuple(np.column_stack((*columns, *pose)).ravel().tolist()))
