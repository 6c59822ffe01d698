"""`report.html`: one file that works offline."""

from __future__ import annotations

import json
from importlib.resources import files

import jinja2
from plotly.offline import get_plotlyjs

from hrcs_analysis import wording
from hrcs_analysis.report.data import origin_s, report_data
from hrcs_analysis.run import Run
from hrcs_core.settings import settings_to_yaml

__all__ = ["render_report"]

_LISTED_VIOLATIONS = 200
_SCRIPTS = ("drawing.js", "model.js", "charts.js", "map.js", "page.js")


def render_report(run: Run) -> str:
    """The whole page. The verdict and its tables need no script; the charts are Plotly's."""
    assets = files("hrcs_analysis.report")

    def asset(name: str) -> str:
        return (assets / name).read_text(encoding="utf-8")

    summary = run.summary
    warnings = wording.warnings(summary).items()
    notes = [f"{label}: {item}" for label, items in warnings for item in items] + summary["notes"]
    doubtful = summary["possible_violations"] or notes or not run.safe
    harmless = summary["outcome"] in ("safe", "nothing", "cut_short")
    data = json.dumps(report_data(run), separators=(",", ":"), allow_nan=False)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(asset("page.html")).render(
        summary=summary,
        origin_s=origin_s(run),
        timing=run.timing,
        verdict=summary["verdict"],
        notes=notes,
        tone="bad" if not harmless else "doubt" if doubtful else "good",
        basis=wording.basis(summary),
        headlines=wording.headlines(summary),
        violations=sorted(run.violations, key=lambda found: not found.certain)[:_LISTED_VIOLATIONS],
        unfinished=[car.vehicle for car in run.cars if not car.finished],
        settings=settings_to_yaml(run.settings),
        style=asset("page.css"),
        # With no "<" in it, no name from a bag can close the element that holds the data.
        data=data.replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(map(asset, _SCRIPTS)),
    )
