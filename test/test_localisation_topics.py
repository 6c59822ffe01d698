"""The vehicle node's inputs over real DDS, from the car's topics to the replay of its bag."""

from pathlib import Path

import pytest

from hrcs_analysis.replay import replay

BENCH = Path(__file__).parents[1] / "hrcs_vehicle" / "test" / "localisation_bench.py"


def ends_well_and_replays_exactly(ros, folder, scene):
    bench = ros.python(BENCH, scene)
    assert bench.wait() == 0, bench.output
    assert "the scene ended well" in bench.output and "Traceback" not in bench.output
    assert ("[ERROR]" in bench.output) == (scene == "uncontrolled")
    assert replay(folder / "bag").matches


@pytest.mark.parametrize("scene", ["miswired", "uncontrolled", "motion_capture", "pose_and_twist"])
def test_scene(ros, tmp_path, scene):
    ends_well_and_replays_exactly(ros, tmp_path, scene)


def test_odometry_in_another_frame(ros_with_tf, tmp_path):
    ends_well_and_replays_exactly(ros_with_tf, tmp_path, "through_tf")
