"""The public Python API. These names are kept from release to release; all others may change."""

from hrcs_analysis.analyze import analyze
from hrcs_analysis.replay import replay
from hrcs_core.errors import InputError
from hrcs_core.settings import Settings, load_settings, override
from hrcs_sim.demand.arrivals import Arrival, poisson_arrivals
from hrcs_sim.demand.reading import read_arrivals
from hrcs_sim.running.simulation import RunResult, simulate
from hrcs_sim.studies.findings import StudyResult
from hrcs_sim.studies.runner import run_study
from hrcs_vehicle.coordination.schedulers import Candidate, Scheduler

__all__ = [
    "Arrival",
    "Candidate",
    "InputError",
    "RunResult",
    "Scheduler",
    "Settings",
    "StudyResult",
    "analyze",
    "load_settings",
    "override",
    "poisson_arrivals",
    "read_arrivals",
    "replay",
    "run_study",
    "simulate",
]
