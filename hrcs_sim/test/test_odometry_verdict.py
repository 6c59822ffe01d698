"""What a track day would conclude from the cars' own records, against the truth of the same run."""

import pytest

from hrcs_analysis.bags.recording import Recording
from hrcs_analysis.run import RunCollector
from hrcs_core.records import Announcement, Status
from hrcs_sim.running.scenario import load_scenario
from hrcs_sim.running.simulation import simulate


@pytest.mark.parametrize(
    ("config", "overrides"),
    [("default", ["traffic.left_share=0.3", "noise.mode=extreme"]), ("paper", [])],
)
def test_odometry_and_announcements_give_the_true_verdict(config, overrides, tmp_path):
    scenario = load_scenario(config, overrides, seed=1, rate=1000, vehicles=6)
    true = simulate(scenario.settings, scenario.arrivals, 1, out=tmp_path, report=False).summary
    assert true["safe"]
    assert not any(true["observed"][name]["beyond_bound"] for name in true["observed"])
    for kind, source in ((Status, "odometry"), (Announcement, "announcements")):
        collector = RunCollector(scenario.settings)
        with Recording(tmp_path / "bag") as recording:
            for _, record in recording.records((kind,)):
                collector.add(record)
        seen = collector.finish().summary
        assert (seen["judged_from"], seen["safe"], seen["finished"]) == (source, True, 6)
        assert seen["mean_travel_time_s"] == pytest.approx(true["mean_travel_time_s"], abs=0.2)
        assert seen["min_crossing_gap_s"] == pytest.approx(true["min_crossing_gap_s"], abs=0.5)
        assert not seen["notes"]
