"""`hrcs check`."""

import pytest

from hrcs_core.junction import build_junction
from hrcs_core.settings import (
    Settings,
    load_settings,
    settings_from_yaml,
    settings_to_yaml,
    shipped_configs,
)
from hrcs_sim.cli import main
from hrcs_vehicle.safety.drivability import limits_for


@pytest.mark.parametrize("name", shipped_configs())
def test_every_shipped_config_is_fit_to_drive_for_every_type(name, capsys):
    assert main(["check", name]) == 0
    text, settings = capsys.readouterr().out, load_settings(name)
    limits, junction = limits_for(settings, settings.vehicle.type), build_junction(settings)
    assert "cannot cross" not in text
    assert junction.fingerprint in text
    assert all(route in text for route in junction.routes)
    rows = {line.partition("  ")[0]: line for line in text.splitlines()}
    assert f"{limits.margins.position_m:.2f}" in rows["Tube: position, m"]
    assert f"{limits.comfort_distance_m:.2f}" in rows["Stopping distance, routine, m"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("junction.approach_m=30", "lengthen the approach"),
        ("junction.lane_width_m=2.8", "junction.lane_width_m"),
        ("noise.disturbance_mps2=3", "noise.disturbance_mps2"),
        ("noise.mode=loud", "noise.mode"),
    ],
)
def test_what_cannot_be_driven_gets_one_line_and_status_2(change, cause, capsys):
    assert main(["check", "default", "--set", change]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_type_that_cannot_cross_is_noted_and_refused_only_if_chosen(capsys):
    weak = ["check", "default", "--set", "vehicle_types.bus.max_torque_nm=100"]
    assert main(weak) == 0
    assert "Type bus cannot cross" in capsys.readouterr().out
    assert main([*weak, "--type", "bus"]) == 2


def test_the_printed_site_file_loads_as_the_same_settings(capsys):
    assert main(["check", "site", "--site"]) == 0
    assert settings_from_yaml(capsys.readouterr().out) == load_settings("site")


def test_the_drawing_names_every_route(tmp_path):
    file = tmp_path / "tee.svg"
    assert main(["check", "t_junction", "--draw", str(file)]) == 0
    text = file.read_text()
    assert all(route in text for route in build_junction(load_settings("t_junction")).routes)
    assert main(["check", "t_junction", "--draw", str(tmp_path / "tee.doc")]) == 2


def test_an_impossible_site_is_drawn_all_the_same(tmp_path):
    file = tmp_path / "narrow.png"
    arguments = ["t_junction", "--set", "junction.lane_width_m=2", "--draw", str(file)]
    assert main(["check", *arguments]) == 2
    assert file.read_bytes().startswith(b"\x89PNG")


def test_each_car_of_a_fleet_is_checked(tmp_path, capsys):
    file = tmp_path / "fleet.yaml"
    section = "{0}_controller:\n  ros__parameters:\n    vehicle: {{id: {0}, type: {1}}}\n"
    file.write_text(section.format("a", "car") + section.format("b", "van"))
    assert main(["check", str(file)]) == 0
    verdicts = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Fit")]
    assert verdicts == ["Fit to drive for type car.", "Fit to drive for type van."]
    file.write_text(file.read_text() + "    noise.disturbance_mps2: 4\n")
    assert main(["check", str(file)]) == 2


def test_a_site_too_small_for_the_built_in_car_is_checked_as_a_site(tmp_path, capsys):
    file, model = tmp_path / "site.yaml", load_settings("model_car")
    site = Settings(junction=model.junction, rules=model.rules, protocol=model.protocol)
    file.write_text(settings_to_yaml(site, only_changes=True))
    assert main(["check", str(file)]) == 0
    text = capsys.readouterr().out
    assert build_junction(model).fingerprint in text and "Fit to drive" not in text
    assert main(["check", str(file), "--type", "car"]) == 2
