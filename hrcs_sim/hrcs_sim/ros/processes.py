"""The processes of a run, as data. `hrcs sim --ros` and the launch file both start these."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from hrcs_core.ros.process import LAUNCHER_VARIABLE
from hrcs_sim.options import RunOptions
from hrcs_sim.ros.loopback import PrivateDomain
from hrcs_sim.running.conduct import scenario_of
from hrcs_sim.running.folder import create_run_folder

PACKAGE = "hrcs_sim"
SIMULATOR = "simulator"
COORDINATOR_HOST = "coordinator_host"
# A process for each car would not fit a small machine, so these share the cars out.
VEHICLE_HOSTS = ("vehicle_host_1", "vehicle_host_2")


@dataclass(frozen=True)
class Process:
    """One executable of `PACKAGE`. The run is over when the one named `SIMULATOR` ends."""

    name: str
    executable: str
    arguments: tuple[str, ...]


@dataclass(frozen=True)
class Deployment:
    """What to start, and where. The domain is reserved for as long as this is kept."""

    processes: tuple[Process, ...]
    domain: PrivateDomain

    def environment(self) -> dict[str, str]:
        """For each process. Its output goes through a pipe, which would hold lines back."""
        extra = {LAUNCHER_VARIABLE: str(os.getpid()), "PYTHONUNBUFFERED": "1"}
        return self.domain.environment() | extra

    def __str__(self) -> str:
        names = ", ".join(process.name for process in self.processes)
        return f"Starting {names} on loopback, ROS_DOMAIN_ID={self.domain.domain_id}"


def prepare(options: RunOptions) -> Deployment:
    """Check the options of `hrcs sim` and make the run's folder; bad input is an `InputError`."""
    scenario_of(options)
    domain = PrivateDomain(options.domain)
    words = replace(options, out=str(create_run_folder(options.out))).words()
    hosts = (Process(name, "node_host", (name,)) for name in (COORDINATOR_HOST, *VEHICLE_HOSTS))
    return Deployment((Process(SIMULATOR, "simulator", tuple(words)), *hosts), domain)
