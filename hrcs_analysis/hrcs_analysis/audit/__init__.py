"""The safety audit: traces and the rules' settings in, violations out.

It reads the routes' paths, but neither the junction's conflict table nor any controller code, so a
mistake in those cannot hide itself.
"""

from __future__ import annotations

from collections.abc import Sequence

from hrcs_analysis.audit.crossing import check_crossings
from hrcs_analysis.audit.findings import Findings, Gap, Kind, Vanishing, Violation
from hrcs_analysis.audit.following import check_following
from hrcs_analysis.audit.limits import check_limits
from hrcs_analysis.audit.overlap import check_overlaps
from hrcs_analysis.trace import Trace
from hrcs_core.settings import Settings

__all__ = ["Findings", "Gap", "Kind", "Vanishing", "Violation", "audit"]


def audit(traces: Sequence[Trace], settings: Settings) -> Findings:
    """Judge every trace, and every pair that meets. Each is reported once a rule, at its worst.

    Bodies may touch nowhere. The other rules hold from the zone's entry to the route's end:
    before and after, the driver drives.
    """
    findings = Findings()
    check_overlaps(traces, 1.0 / settings.control.rate_hz, findings)
    inside = [trace.in_zone for trace in traces if trace.in_zone is not None]
    check_following(inside, settings.rules.headway_s, settings.rules.standstill_gap_m, findings)
    check_crossings(inside, settings.rules.whole_zone, findings)
    for trace in inside:
        check_limits(trace, findings)
    findings.violations.sort(key=lambda found: (found.time_s, found.kind.value, found.vehicles))
    return findings
