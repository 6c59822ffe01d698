"""What a study finds, and its files: Markdown to read, CSV to compute with, PNG to look at."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hrcs_sim.studies.cases import Case, Options, Outcome
from hrcs_sim.studies.statistics import Estimate, Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Rows of cells by column heading. A cell is text, a number or an `Estimate`."""

    name: str
    title: str
    rows: Sequence[Mapping[str, Any]]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    def markdown(self) -> str:
        columns = self.columns
        cells = [columns] + [[_text(row.get(column)) for column in columns] for row in self.rows]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in cells)

    def write_csv(self, path: Path) -> None:
        """An estimate takes two columns: its mean, and its half width under `... ci95`."""
        flat = Table(self.name, self.title, [_flattened(row) for row in self.rows])
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, flat.columns)
            writer.writeheader()
            writer.writerows(flat.rows)


@dataclass(frozen=True)
class Findings:
    tables: Sequence[Table] = ()
    figure: Figure | None = None
    notes: Sequence[str] = field(default_factory=tuple)


@dataclass(frozen=True)
class Study:
    """A list of runs, and what to make of them."""

    name: str
    purpose: str
    cases: Callable[[Options], list[Case]]
    findings: Callable[[Rows], Findings]
    takes_arrivals: bool = False
    takes_maps: bool = False
    takes_traces: bool = False


@dataclass(frozen=True)
class StudyResult:
    """A finished study."""

    name: str
    outcomes: Sequence[Outcome]
    tables: Mapping[str, Table]
    page: Path

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Labels, seed and metrics of each run that did not crash."""
        return [outcome.row for outcome in self.outcomes if not outcome.error]

    @property
    def failures(self) -> list[str]:
        """One line for each run that crashed, or that should have been safe and was not."""
        return [f"{each.case}: {each.failure}" for each in self.outcomes if each.failure]


def write_findings(
    study: Study, outcomes: Sequence[Outcome], folder: Path, provenance: str
) -> StudyResult:
    """Replace the study's files in `folder`."""
    _remove_earlier_files(study.name, folder)
    _runs_table(outcomes).write_csv(folder / f"{study.name}.runs.csv")
    rows = [outcome.row for outcome in outcomes if not outcome.error]
    findings = study.findings(rows) if rows else Findings()
    tables = {table.name: table for table in findings.tables if table.rows}
    result = StudyResult(study.name, outcomes, tables, folder / f"{study.name}.md")

    seeds = [outcome.case.seed for outcome in outcomes]
    runs = sum(outcome.runs for outcome in outcomes)
    page = [
        f"# {study.name}",
        study.purpose,
        f"{runs} runs, seeds {min(seeds)} to {max(seeds)}, {len(result.failures)} failed. "
        "± is half the 95% confidence interval over seeds.",
    ]
    for table in tables.values():
        table.write_csv(folder / f"{study.name}.{table.name}.csv")
        page += [f"## {table.title}", table.markdown()]
    if findings.figure is not None:
        findings.figure.savefig(folder / f"{study.name}.png", dpi=130)
        page.append(f"![{study.name}]({study.name}.png)")
    if findings.notes:
        page += ["## Notes", "\n".join(f"- {note}" for note in findings.notes)]
    if result.failures:
        page += ["## Failed runs", _failed_runs(study.name, outcomes, folder)]
    result.page.write_text("\n\n".join([*page, provenance]) + "\n", encoding="utf-8")
    return result


def _remove_earlier_files(name: str, folder: Path) -> None:
    """What this run does not write again must not pass for its result."""
    (folder / f"{name}.png").unlink(missing_ok=True)
    for pattern in (f"{name}.*.csv", f"{name}.failed-*"):
        for path in folder.glob(pattern):
            path.unlink()


def _failed_runs(name: str, outcomes: Sequence[Outcome], folder: Path) -> str:
    """List the failures, and leave beside the page what it takes to repeat each."""
    lines = []
    for number, outcome in enumerate((each for each in outcomes if each.failure), 1):
        stem = f"{name}.failed-{number}"
        (folder / f"{stem}.yaml").write_text(outcome.case.settings_yaml, encoding="utf-8")
        line = f"- {outcome.case}: {outcome.failure}."
        if outcome.error:
            (folder / f"{stem}.txt").write_text(outcome.error, encoding="utf-8")
            line += f" Traceback: `{stem}.txt`."
        if outcome.case.arguments:
            line += f" Settings: `{stem}.yaml`."
        else:
            line += f" Repeat it: `hrcs sim --config {stem}.yaml --seed {outcome.case.seed}`"
        lines.append(line)
    return "\n".join(lines)


def _runs_table(outcomes: Sequence[Outcome]) -> Table:
    rows = [
        {name: value for name, value in each.row.items() if not isinstance(value, list | dict)}
        | {"failure": each.failure}
        for each in outcomes
    ]
    return Table("runs", "Every run", rows)


def _flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for column, cell in row.items():
        if isinstance(cell, Estimate):
            flat[column], flat[f"{column} ci95"] = cell.mean, cell.half_width
        else:
            flat[column] = cell
    return {
        column: "" if isinstance(cell, float) and math.isnan(cell) else cell
        for column, cell in flat.items()
    }


def _text(cell: Any) -> str:
    if isinstance(cell, Estimate):
        if math.isnan(cell.half_width):
            return _text(cell.mean)
        digits = _decimals(cell.mean)
        return f"{round(cell.mean, digits) + 0.0:.{digits}f} ± {cell.half_width:.{digits}f}"
    if isinstance(cell, float):
        digits = _decimals(cell)
        return f"{round(cell, digits) + 0.0:.{digits}f}" if math.isfinite(cell) else "-"
    return "-" if cell is None else str(cell).replace("|", "\\|")


def _decimals(value: float) -> int:
    return 1 if abs(value) >= 20 else 2
