"""The vehicle node's inputs over real DDS, from the car's topics to the replay of its bag."""

from importlib.util import find_spec
from pathlib import Path

import pytest

from hrcs_analysis.replay import replay

BENCH = Path(__file__).parents[1] / "hrcs_vehicle" / "test" / "localisation_bench.py"
NEEDS_TF = pytest.mark.skipif(not find_spec("tf2_msgs"), reason="needs ROS 2's tf2_msgs")


@pytest.mark.parametrize(
    "scene",
    [
        "miswired",
        "uncontrolled",
        "motion_capture",
        "pose_and_twist",
        pytest.param("through_tf", marks=NEEDS_TF),
    ],
)
def test_the_scene_ends_well_and_its_bag_replays_exactly(ros, tmp_path, scene):
    bench = ros.python(BENCH, scene)
    assert bench.wait() == 0, bench.output
    assert "the scene ended well" in bench.output and "Traceback" not in bench.output
    assert ("[ERROR]" in bench.output) == (scene == "uncontrolled")
    assert replay(tmp_path / "bag").matches
