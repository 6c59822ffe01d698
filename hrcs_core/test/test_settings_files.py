"""Settings files as people save them."""

import dataclasses
import pickle
from pathlib import Path

import pytest

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import (
    Settings,
    declarations,
    flatten,
    load_settings,
    load_site,
    override,
    settings_from_yaml,
    settings_to_yaml,
    shipped_configs,
)
from hrcs_core.settings.reference import reference_page

HEAD = "/**:\n  ros__parameters:\n"
CLEAN = HEAD + (
    "    # Höhe\n    junction:\n      speed_limit_mps: 12.5\n      approach_m: 120.0\n"
    "    scheduler:\n      policy: fifo\n    tube:\n      enabled: false\n"
)
CHANGES = {
    "junction.speed_limit_mps": 12.5,
    "junction.approach_m": 120.0,
    "scheduler.policy": "fifo",
    "tube.enabled": False,
}


def changes(settings):
    usual = flatten(Settings())
    return {key: value for key, value in flatten(settings).items() if usual.get(key) != value}


def refusal(call, *arguments):
    with pytest.raises(InputError) as caught:
        call(*arguments)
    assert len(str(caught.value).splitlines()) == 1
    return str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace("120.0", "120"),
        CLEAN.replace("120.0", "1.2e2"),
        CLEAN.replace("120.0", "0120"),
        CLEAN.replace("12.5", "12,5"),
        CLEAN.replace("12.5", '" 12.5 "'),
        CLEAN.replace(": ", "  :   ").replace("\n", "  \n"),
        CLEAN.replace(": ", ":\N{NO-BREAK SPACE}"),
        CLEAN.replace("speed_limit_mps", "Speed limit-mps"),
        CLEAN.replace("false", "No"),
        CLEAN.replace("scheduler:\n      policy", "scheduler.policy"),
        CLEAN.replace("/**", "hrcs_vehicle"),
        CLEAN.replace("/**", "/fleet/*/controller"),
        "fleet:\n" + "".join(f"  {line}\n" for line in CLEAN.replace("/**", "car").splitlines()),
        CLEAN.removeprefix(HEAD),
        "---\n" + CLEAN + "    use_sim_time: true\n    radio:\n---\n",
        CLEAN + "amcl:\n  ros__parameters:\n    max_particles: 2000\n",
        CLEAN.replace("fifo", "paper") + "car:\n  ros__parameters:\n    scheduler.policy: fifo\n",
        "car:\n  ros__parameters:\n    scheduler.policy: fifo\n" + CLEAN.replace("fifo", "paper"),
    ],
)
def test_every_way_of_writing_gives_the_clean_result(text):
    settings = settings_from_yaml(text)
    assert changes(settings) == CHANGES
    assert type(settings.junction.approach_m) is float


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_encoding_gives_the_clean_result(tmp_path, encoding):
    file = tmp_path / "saved.yaml"
    file.write_bytes(CLEAN.replace("\n", "\r\n").encode(encoding))
    assert changes(load_settings(file)) == CHANGES


@pytest.mark.parametrize("text", ["", "# nothing\n", HEAD, "{}"])
def test_an_empty_file_is_the_defaults(text):
    assert settings_from_yaml(text) == Settings()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("radio.loss: .nan", "radio.loss: '.nan' is not a finite number"),
        ("radio.loss: -inf", "not a finite number"),
        ("radio.loss: 1e999", "not a finite number"),
        ("radio.loss: 1.5", "1.5 is outside 0 to 1"),
        ("radio.loss: 10%", "is not a number"),
        ("radio.loss: true", "is not a number"),
        ("radio.loss: [0.1]", "takes one value"),
        ("radio.loss:", "has no value"),
        ("radio: 0.1", "is a heading"),
        ("radio.los: 0.1", "did you mean radio.loss?"),
        ("planner.policy: fifo", "did you mean scheduler.policy?"),
        ("headway_s: 2", "did you mean rules.headway_s?"),
        ("vehicle_types.van.lenght_m: 5", "did you mean vehicle_types.van.length_m?"),
        ("vehicle_types.a/b.length_m: 5", "is not a name"),
        ("vehicle_types.car.mass_kg: 1,200", "write 1200 or 1.200"),
        ("junction.grades: [0,1, 0,1]", "commas in this list are ambiguous"),
        ("junction.grades: 0,1", "is ambiguous"),
        ("planner.horizon_steps: 2.5", "not a whole number"),
        ("scheduler.policy: fifi", "did you mean fifo?"),
        ("tube.enabled: maybe", "neither true nor false"),
        ('vehicle.id: "a\\nb"', "not one printable line"),
        ("vehicle.id: 7 up", "it names topics"),
        ("vehicle.type: buss", "did you mean bus?"),
        ("vehicle.route: north_stright", "did you mean north_straight?"),
        ("vehicle_types.tram.length_m: 20", "exceeds junction.max_length_m (12)"),
        ("protocol.rate_hz: 100", "at most once a tick"),
        ("protocol.lease_s: 0.1", "an echo takes"),
        ("traffic: {left_share: 0.6, right_share: 0.6}", "add up to more than 1"),
        ("faults.earliest: 1.9", "must not exceed"),
        ("junction.sumo_net: town.net.xml", "cannot import a file"),
        ("radio: {loss: &a 0.1, delay_s: *a}", "no aliases"),
        ("radio.loss: " + "[" * 17 + "]" * 17, "nested more than 16 deep"),
        ("radio.loss: " + "[" * 100_000, "nest"),
        ("junction.grades: [" + "0.0, " * 30_000 + "]", "more than 20000 items"),
        ("junction.arms: [{a: 1}]", "a list cannot hold keys"),
        ("[a]: 1", "a key must be a word"),
        ("\tradio.loss: 0.1", "indent with spaces"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_line_is_refused_with_file_line_and_cause(line, cause):
    message = refusal(settings_from_yaml, f"{HEAD}    {line}\n", "mine.yaml")
    assert message.startswith("mine.yaml, line 3: ")
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            CLEAN + "    Scheduler.Policy: paper\n",
            "line 11: scheduler.policy: already set on line 8",
        ),
        (CLEAN + "---\n" + CLEAN, "a second document"),
        (CLEAN.replace("ros__", "ros_"), "expected `ros__parameters:`"),
        ("/**:\n  radio.loss: 0.1\n", "expected `ros__parameters:`"),
        ("car:\n  ros__parameters:\n    planer.step_m: 1\n", "did you mean planner.step_m?"),
        ("amcl:\n  ros__parameters:\n    max_particles: 1\n", "no section of it"),
        ("time_s,approach\n0,north\n", "expected settings"),
        ("radio.loss: \x01", "not valid YAML"),
        ("#" * 3_000_000, "longer than"),
        ("".join(f"k{i}: 1\n" for i in range(20_000)), "more than 10000 keys"),
        ("".join(f"vehicle_types.t{i}:\n" for i in range(300)), "more than 200 names"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused(text, cause):
    assert cause in refusal(settings_from_yaml, text, "mine.yaml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("junction.max_length_m: 1", "the site does not admit a car"),
        ("junction.speed_limit_mps: 0.06", "planner.min_speed_mps must be below"),
        ("planner.exit_speed_mps: 30", "must not exceed"),
    ],
)
def test_what_only_a_car_minds_is_refused_for_a_car_and_not_for_a_site(line, cause, tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text(f"{HEAD}    {line}\n")
    message = refusal(load_settings, file)
    assert message.startswith(f"{file}, line 3: ") and cause in message
    site = load_site(file)
    assert settings_from_yaml(settings_to_yaml(site)) == site == override(site, ["radio.loss=0"])


def test_sections_that_disagree_need_the_nodes_name(tmp_path):
    file = tmp_path / "fleet.yaml"
    file.write_text("".join(f"/{n}:\n  ros__parameters:\n    vehicle.id: {n}\n" for n in "ab"))
    assert load_settings(file, node="b").vehicle.id == "b"
    assert "section b disagrees with line 3" in refusal(load_settings, file)


def test_overrides_apply_after_the_file_and_in_order():
    settings = load_settings(
        "Paper.yaml",
        ["planner.horizon_steps=10", " Planner.Horizon_Steps = 20.0", "junction.arms=[east, WEST]"],
    )
    assert settings.planner.horizon_steps == 20
    assert settings.junction.arms == ("east", "west")
    assert settings.scheduler.policy == "paper"
    assert "is not KEY=VALUE" in refusal(load_settings, "default", ["radio.loss"])
    assert refusal(load_settings, "default", ["radio.loss=2"]).startswith("--set: radio.loss: ")


def test_python_and_ros_values_are_checked_alike():
    settings = override(Settings(), {"radio.delay_s": 1, "junction.grades": [0, 0.1, 0, 0]})
    assert changes(settings) == {"radio.delay_s": 1.0, "junction.grades": (0.0, 0.1, 0.0, 0.0)}
    for bad in (float("nan"), True, 10**400, None, {}, object()):
        assert "radio.delay_s" in refusal(override, Settings(), {"radio.delay_s": bad})


def test_a_missing_file_gets_the_nearest_shipped_name(tmp_path):
    assert "did you mean paper?" in refusal(load_settings, "papr")
    assert "no such settings file" in refusal(load_settings, tmp_path)
    assert "no such settings file" in refusal(load_settings, tmp_path / "car.yaml")
    assert refusal(load_settings, "x" * 5000)


def test_a_new_type_starts_from_the_car_and_a_small_site_drops_the_bus():
    settings = override(Settings(), ["vehicle_types.Pod.length_m=3", "junction.max_length_m=6"])
    assert list(settings.vehicle_types) == ["car", "van", "pod"]
    car = settings.vehicle_types["car"]
    assert settings.vehicle_types["pod"] == dataclasses.replace(car, length_m=3.0)
    assert "bus" in override(settings, ["junction.max_length_m=12"]).vehicle_types


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_settings_survive_yaml_and_pickle(name):
    settings = load_settings(name)
    for only_changes in (False, True):
        assert settings_from_yaml(settings_to_yaml(settings, only_changes)) == settings
    assert hash(pickle.loads(pickle.dumps(settings))) == hash(settings)
    assert declarations(settings).keys() == flatten(settings).keys()


def test_every_default_passes_its_own_check():
    assert override(Settings(), flatten(Settings())) == Settings() == load_settings("default")


def test_the_fingerprint_covers_the_site_and_nothing_else():
    def fingerprint(config, *overrides):
        return build_junction(load_settings(config, overrides)).fingerprint

    assert fingerprint("car") == fingerprint("site")
    assert fingerprint("default", "noise.mode=none", "vehicle.id=b") == fingerprint("default")
    differing = ["junction.box_m=10.01", "junction.frame=odom", "rules.headway_s=2"]
    differing += ["protocol.lease_s=3", "junction.max_width_m=2.4", "radio.loss=0"]
    assert len({fingerprint("default", change) for change in differing}) == len(differing)
    assert fingerprint("site", "junction.entries.east.grade=0.01") != fingerprint("site")


def test_the_reference_page_is_current():
    page = Path(__file__).resolve().parents[2] / "docs" / "settings.md"
    mend = "run: python -m hrcs_core.settings.reference > docs/settings.md"
    assert page.read_text(encoding="utf-8") == reference_page(), mend


def test_ros_reads_the_same_values_from_every_shipped_file(ros, tmp_path):
    written = tmp_path / "written.yaml"
    written.write_text(settings_to_yaml(load_settings("car")))
    source = """
import sys
import rclpy
from hrcs_core.settings import Settings, load_settings, override

rclpy.init()
for file in sys.argv[1:]:
    node = rclpy.create_node(
        "reader",
        cli_args=["--ros-args", "--params-file", file],
        automatically_declare_parameters_from_overrides=True,
    )
    values = {key: p.value for key, p in node.get_parameters_by_prefix("").items() if "." in key}
    print("agrees:", bool(values) and override(Settings(), values) == load_settings(file))
    node.destroy_node()
rclpy.shutdown()
"""
    whole = [path for path in shipped_configs().values() if "site_file:" not in path.read_text()]
    files = [str(path) for path in (written, *whole)]
    assert ros.run(source, *files).count("agrees: True") == len(files)
