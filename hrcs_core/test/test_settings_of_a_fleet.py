"""Several cars, one site, and files that other programs read too."""

import shlex
from pathlib import Path

import pytest
import yaml

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.ros.arguments import Arguments
from hrcs_core.settings import Settings, load_settings, settings_from_yaml, settings_to_yaml

SITE = {"junction.speed_limit_mps": 5.0, "rules.headway_s": 2.0}
NAMED = {"car_2_controller": {"vehicle": {"id": "car_2", "shadow": True}, **SITE}}
BY_NAMESPACE = {
    "/car_1/hrcs_vehicle": {"vehicle.id": "car_1", "noise.position_m": 0.11, **SITE},
    "/car_2/hrcs_vehicle": {"vehicle.id": "car_2", "vehicle.shadow": True, **SITE},
}
BY_NAME = {
    "/**": SITE,
    "car_1_controller": {"noise.position_m": 0.11},
    "car_2_controller": {"vehicle.shadow": True},
}
FLAGS = ("--config", "--ros-args --params-file")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, sections):
    Path(name).parent.mkdir(exist_ok=True)
    tree = {node: {"ros__parameters": keys} for node, keys in sections.items()}
    Path(name).write_text(yaml.safe_dump(tree, sort_keys=False))
    return name


def node(line, program="vehicle_node"):
    parser = Arguments(program, "", "", car=program != "coordinator_node")
    return parser.read(shlex.split(line))[0]


@pytest.mark.parametrize("program", ["vehicle_node", "bridge_node"])
@pytest.mark.parametrize("more", ["", "-r __node:=car_2_controller", "-r __ns:=/track"])
def test_a_named_section_reads_the_same_as_parameters_and_as_a_config(program, more):
    file = write("named.yaml", NAMED)
    settings = node(f"--ros-args --params-file {file} {more}", program)
    assert settings == load_settings(file)
    assert (settings.vehicle.id, settings.vehicle.shadow) == ("car_2", True)


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize(
    ("sections", "identity"),
    [
        (BY_NAMESPACE, "--ros-args -r __ns:=/car_2"),
        (BY_NAMESPACE, "--ros-args -r __ns:=/car_2 -r __node:=hrcs_vehicle"),
        (BY_NAMESPACE, "--ros-args -p vehicle.id:=car_2"),
        (BY_NAMESPACE, "--ros-args --params-file late.yaml"),
        (BY_NAMESPACE, "--id car_2"),
        (BY_NAME, "--set vehicle.id=car_2"),
        (BY_NAME, "--id car_2 --ros-args -r __ns:=/track"),
    ],
)
def test_each_car_takes_its_own_section_and_no_other(flag, sections, identity):
    write("late.yaml", {"/**": {"vehicle.id": "car_2"}})
    end = "--" if "ros" in flag else ""
    line = f"{flag} {write('fleet.yaml', sections)} {end} {identity}"
    settings = node(line)
    assert (settings.vehicle.id, settings.vehicle.shadow) == ("car_2", True)
    assert settings.noise == Settings().noise
    assert settings.junction.speed_limit_mps == 5.0
    assert node(line, "bridge_node") == settings


@pytest.mark.parametrize("flag", FLAGS)
def test_a_car_that_cannot_tell_which_it_is_is_refused(flag):
    file = write("fleet.yaml", BY_NAMESPACE)
    with pytest.raises(InputError, match="disagrees.*vehicle.id"):
        node(f"{flag} {file}")
    with pytest.raises(InputError, match="for car_1, car_2, and none for car_3"):
        node(f"--id car_3 --config {file}")


@pytest.mark.parametrize("flag", FLAGS)
def test_the_coordinator_takes_the_site_from_a_fleets_file(flag):
    settings = node(f"{flag} {write('fleet.yaml', BY_NAMESPACE)}", "coordinator_node")
    assert settings.junction.speed_limit_mps == 5.0
    assert (settings.vehicle, settings.noise) == (Settings().vehicle, Settings().noise)


def test_shared_parameters_for_other_nodes_are_left_to_them():
    others = {
        "coordinator": {"control.rate_hz": 50.0},
        "car_2_controller": {"vehicle.shadow": True},
        "/other_site/vehicle_node": {"noise.position_m": 0.11},
        "planner_server": {"planner.frequency": 5, "odometry": "odom"},
    }
    file = write("robot.yaml", others)
    line = f"--id car_1 --ros-args --params-file {file} -r __ns:=/track"
    assert node(f"{line} -p car_2_controller:noise.speed_mps:=0.3") == Settings()


def test_later_sources_win_and_parameters_may_name_the_config_and_the_bag():
    write("a.yaml", {"/**": {"radio.loss": 0.1, "radio.delay_s": 0.1, "radio.jitter_s": 0.1}})
    write("b.yaml", {"/**": {"radio.loss": 0.3, "config": "a.yaml", "record": "bag"}})
    line = "--set radio.loss=0.2 --set radio.delay_s=0.2 --ros-args --params-file b.yaml"
    settings, options = Arguments("vehicle_node", "", "").read(line.split())
    assert (settings.radio.loss, settings.radio.delay_s, settings.radio.jitter_s) == (0.3, 0.2, 0.1)
    assert options.record == Path("bag")
    assert node(f"{line} -p radio.loss:=0.4 -p use_sim_time:=true").radio.loss == 0.4


@pytest.mark.parametrize("flag", FLAGS)
def test_other_programs_keys_are_passed_over_and_named(flag, caplog, tmp_path):
    foreign = ["wheel_base", "wheel_radius", "vehicle_width", "vehicle_height", "frame_id"]
    foreign += ["controller.kp", "odom_topic", "input_topic", "rate_hz", "max_steer_angle", "type"]
    file = tmp_path / write("robot.yaml", {"/**": {**dict.fromkeys(foreign, 1.0), **SITE}})
    file.write_text(file.read_text() + "    covariance: [1,0, 0,1]\n    Kp: 1\n    kp: 2\n")
    assert node(f"{flag} {file}") == load_settings(write("plain.yaml", {"/**": SITE}))
    assert "passed over: wheel_base, wheel_radius" in caplog.text


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize(
    "key",
    [
        *("vehicle.shadwo", "vehicel.shadow", "vehicel.shadwo", "shadow", "car.shadow"),
        *("vehicle_shadow", "speed_limit_mps", "nosie.mode", "junctoin.entries.a.points_m"),
        *("site", "sitefile", "site_fle", "vehicle.site_file", "protocol.wheel_base"),
    ],
)
def test_a_misspelt_key_of_ours_is_refused_among_foreign_ones(flag, key):
    file = write("robot.yaml", {"/**": {"wheel_base": 2.7, key: True}})
    with pytest.raises(InputError, match=f"robot.yaml, line 4: {key}: no such setting"):
        node(f"{flag} {file}")


def test_a_file_with_nothing_of_ours_is_no_config():
    with pytest.raises(InputError, match="no section of it holds settings"):
        load_settings(write("robot.yaml", {"/**": {"wheel_base": 2.7}}))


@pytest.mark.parametrize("empty", ["[]", "()"])
def test_an_empty_list_loads_as_any_release_dumps_it(empty):
    file = write("dump.yaml", {"/car_1_controller": {"junction": {"grades": empty}}})
    assert load_settings(file) == Settings()


@pytest.mark.parametrize("flag", FLAGS)
def test_a_car_finds_the_site_beside_its_own_file(flag):
    site = write("track/site.yaml", {"coordinator": {**SITE, "noise.speed_mps": 0.05}})
    write("site.yaml", {"/**": {"junction.speed_limit_mps": 9.0}})
    car = write("track/car.yaml", {"/**": {"site_file": "site.yaml", "vehicle.id": "b"}})
    settings = node(f"{flag} {car}")
    assert settings == load_settings(site, ["vehicle.id=b"])
    assert settings_from_yaml(settings_to_yaml(settings)) == settings


def test_a_site_given_later_replaces_the_whole_of_an_earlier_one():
    site = write("site.yaml", {"/**": SITE})
    settings = load_settings("car", [f"site_file={site}", "rules.standstill_gap_m=4"])
    wanted = load_settings(site, ["rules.standstill_gap_m=4"])
    assert build_junction(settings).fingerprint == build_junction(wanted).fingerprint
    assert load_settings("t_junction", ["site_file=skewed"]) == load_settings("skewed")


@pytest.mark.parametrize(
    ("car", "cause"),
    [
        ({"site_file": "track.yaml", "rules.headway_s": 1.5}, "line 4: .* differs .* track.yaml"),
        ({"site_file": "track.yaml", "protocol.lease_s": 3.0}, "line 4: .* differs"),
        ({"site_file": "site.yaml"}, "line 3: site_file: site.yaml: no such file"),
        ({"site_file": "skewd"}, "did you mean skewed"),
        ({"site_file": "car.yaml"}, "cannot name another"),
        ({"site_file": None}, "takes the path"),
        ({"site_file": "bad.yaml"}, "bad.yaml, line 3: rules.headway_s"),
    ],
)
def test_a_bad_reference_to_a_site_is_refused_with_its_place(car, cause):
    write("track.yaml", {"/**": SITE})
    write("bad.yaml", {"/**": {"rules.headway_s": -1}})
    with pytest.raises(InputError, match=cause):
        load_settings(write("car.yaml", {"/**": car}))


def test_stored_settings_cannot_name_a_site():
    with pytest.raises(InputError, match="cannot import a file"):
        settings_from_yaml("site_file: site.yaml")
