"""The car's executables over real DDS. The scenes are in the two `*_node_scenes.py`."""

import shutil
import signal
from pathlib import Path

import pytest


def play(ros, scenes, scene):
    bench = ros.python(Path(__file__).with_name(scenes), *scene.split())
    assert bench.wait() == 0, bench.output
    assert "the scene ended well" in bench.output
    assert ("Traceback" in bench.output) == (scene == "crash"), bench.output
    return bench.output


@pytest.mark.parametrize(
    "scene",
    [
        "parameters",
        "operator",
        "silent_odometry_and_a_flood",
        "last_brake SIGINT",
        "last_brake SIGTERM",
        "killed_launcher",
        "own_section_and_its_dump",
        "crash",
        "bad_input_in_a_tick",
        "refused_at_start_up",
        "words_with_the_bridge",
        "shadow",
        "simulated_time",
    ],
)
def test_a_scene_of_the_vehicle_node(ros, scene):
    output = play(ros, "vehicle_node_scenes.py", scene)
    if scene in ("operator", "simulated_time"):
        assert output.count("stops dead without a word") == (scene == "operator")


@pytest.mark.parametrize(
    "scene",
    [
        "twist_bridge",
        "bridge_on_simulated_time",
        "bridge_speaks_for_a_dead_controller",
    ],
)
def test_a_scene_of_the_bridge(ros, scene):
    play(ros, "bridge_node_scenes.py", scene)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("vehicle_node --config missing.yaml", "missing.yaml"),
        ("vehicle_node --ros-args -p control.rate_hx:=50", "rate_hz"),
        ("vehicle_node --ros-args -p control.rate_hz:=1e9", "control.rate_hz"),
        ("vehicle_node --record .", "never overwrites"),
        ("vehicle_node --set noise.disturbance_mps2=5", "noise.disturbance_mps2"),
        ("bridge_node --set bridge.preset=custom", "bridge.message_type"),
        (
            "bridge_node --set bridge.preset=custom --set bridge.message_type=no/msg/No",
            "install no",
        ),
        ("bridge_node --set bridge.preset=twist_stamped --set bridge.input_topic=cmd", "its own"),
        ("bridge_node --set bridge.preset=twist_stamped --set bridge.output_topic=a-b", "'a-b'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(ros, command, cause):
    executable, *arguments = command.split()
    code = f"import hrcs_vehicle.ros.executables as e; raise SystemExit(e.{executable}())"
    child = ros.python("-c", code, *arguments)
    assert child.wait() == 2, child.output
    [line] = child.output.splitlines()
    assert line.startswith("error: ") and cause in line


@pytest.mark.skipif(shutil.which("ros2") is None, reason="needs the `ros2` command")
def test_the_launch_file_starts_records_and_ends_cleanly(ros, tmp_path):
    launch = ros.start(
        "ros2", "launch", "hrcs_vehicle", "vehicle.launch.py", "config:=car", "record:=bag"
    )
    launch.wait_for("DISABLED")
    launch.send(signal.SIGINT)
    assert launch.wait() == 0
    assert "Traceback" not in launch.output and "has died" not in launch.output
    assert (tmp_path / "bag" / "metadata.yaml").is_file()


@pytest.mark.skipif(shutil.which("ros2") is None, reason="needs the `ros2` command")
@pytest.mark.parametrize("line", ["radio.los: 0.1", "noise.disturbance_mps2: 5.0"])
def test_the_launch_file_fails_with_a_bad_config(ros, line, tmp_path):
    (tmp_path / "bad.yaml").write_text(line)
    launch = ros.start("ros2", "launch", "hrcs_vehicle", "vehicle.launch.py", "config:=bad.yaml")
    assert launch.wait() == 1
    assert line.partition(":")[0] in launch.output and "Traceback" not in launch.output
