"""A run as a person starts it: from its options to its folder, summary and exit status."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path

from hrcs_analysis.outputs import summary_table
from hrcs_sim.options import RunOptions
from hrcs_sim.running.nodes import OperableNodes
from hrcs_sim.running.scenario import Scenario, load_scenario
from hrcs_sim.running.simulation import simulate
from hrcs_sim.world.world import World


def scenario_of(options: RunOptions) -> Scenario:
    return load_scenario(
        options.config,
        options.overrides,
        options.seed,
        options.arrivals,
        options.rate,
        options.vehicles,
        options.duration,
    )


def conduct(
    scenario: Scenario,
    folder: Path,
    options: RunOptions,
    world: World | None = None,
    nodes: OperableNodes | None = None,
) -> int:
    """Run the scenario into the folder, print the summary, and return the exit status."""
    for remark in scenario.remarks:
        print(remark, file=sys.stderr if remark.startswith("warning") else sys.stdout, flush=True)
    run = partial(
        simulate,
        scenario.settings,
        scenario.arrivals,
        scenario.seed,
        out=folder,
        bag=not options.no_bag,
        report=not options.no_report,
        progress=True,
    )
    try:
        if options.watch:
            from hrcs_sim.running.watch import run_watched

            result = run_watched(run, scenario, options, world, nodes)
        else:
            result = run(world=world, nodes=nodes)
    except KeyboardInterrupt:
        if (folder / "bag").exists():
            print(f"For the run so far: hrcs analyze {folder / 'bag'}", file=sys.stderr)
        raise
    print(summary_table(result.run))
    if result.stalled:
        print(f"Unfinished: no car moved for {scenario.settings.traffic.stall_s:g} s.")
    print(f"Results: {folder}" if options.no_report else f"Report: {folder / 'report.html'}")
    return 0 if result.safe else 1
