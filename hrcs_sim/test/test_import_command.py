"""`hrcs import` on each format, and the studies of whole maps."""

import gzip
import re
import sys
from importlib.util import find_spec
from pathlib import Path

import map_samples
import pytest

from hrcs_core.junction import build_junction
from hrcs_core.settings import load_settings
from hrcs_sim.api import run_study
from hrcs_sim.cli import main

pytestmark = pytest.mark.skipif(
    not all(map(find_spec, ("sumo", "libsumo", "pyproj"))), reason="needs the extra `maps`"
)
needs_lanelet2 = pytest.mark.skipif(not find_spec("lanelet2"), reason="needs lanelet2")
SHARED = Path(__file__).resolve().parents[3] / "shared"
T_ROUTES = {
    "west_straight",
    "west_right",
    "east_straight",
    "east_left",
    "south_left",
    "south_right",
}


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Import a map's text. Gives the exit status and all that was printed."""
    monkeypatch.chdir(tmp_path)

    def run(text, *words, name="map.dat"):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
        status = main(["import", name, *(words or ("--out", "site.yaml"))])
        return status, "".join(capsys.readouterr())

    return run


def routes():
    return build_junction(load_settings("site.yaml")).routes


def mouth(name):
    route = routes()[name]
    return route.point(route.entry_m)[:2]


@needs_lanelet2
@pytest.mark.parametrize(("left_hand", "x_m"), [(False, 3001.75), (True, 2998.25)])
def test_lanelet2_keeps_autowares_local_coordinates_and_its_side(run, monkeypatch, left_hand, x_m):
    status, said = run(map_samples.lanelet2(left_hand))
    assert status == 0 and f"Traffic keeps {'left' if left_hand else 'right'}" in said
    for library in ("lanelet2", "sumolib", "pyproj"):
        monkeypatch.setitem(sys.modules, library, None)
    assert set(routes()) == T_ROUTES
    assert mouth("south_left") == pytest.approx((x_m, 6990.0), abs=0.01)
    south = routes()["south_left"]
    assert (south.top_speed_mps, south.grade) == (10.0, pytest.approx(0.03, abs=0.001))
    assert Path("site.png").read_bytes().startswith(b"\x89PNG")
    assert "Chosen: junction.survey_tolerance_m" in Path("site.yaml").read_text()


@needs_lanelet2
@pytest.mark.parametrize(
    ("words", "projector", "centre"),
    [
        ((), "", (500_000.0, 5_427_455.8)),
        (("--origin", "49,9"), "", (0.0, 0.0)),
        ((), "projector_type: MGRS\nmgrs_grid: 32UNV", (0.0, 27_455.8)),
        (
            (),
            "projector_type: LocalCartesian\nmap_origin: {latitude: 49.001, longitude: 9}",
            (0, -111.2),
        ),
    ],
)
def test_lanelet2_in_degrees_takes_the_cars_frame(run, words, projector, centre):
    if projector:
        Path("map_projector_info.yaml").write_text(projector)
    status, said = run(map_samples.lanelet2(local=False), "--list", *words)
    x_m, y_m = map(float, said.splitlines()[1].split()[3:5])
    assert status == 0 and (x_m, y_m) == pytest.approx((centre[0], centre[1] - 3.3), abs=0.7)


@pytest.mark.parametrize(("rule", "x_m"), [("RHT", 501.75), ("LHT", 498.25)])
def test_opendrive_keeps_its_coordinates_and_its_side(run, rule, x_m):
    assert run(gzip.compress(map_samples.opendrive(rule).encode()))[0] == 0
    assert set(routes()) == T_ROUTES
    assert mouth("south_left") == pytest.approx((x_m, 290.0), abs=0.02)
    left = routes()["south_left"]
    assert left.top_speed_mps == 9.0 and left.point(left.exit_m)[0] == pytest.approx(490, abs=0.02)


def test_openstreetmap_takes_an_origin_and_a_side(run):
    words = ("--out", "site.yaml", "--junction", "1", "--origin", "49,9", "--left-hand")
    status, said = run(map_samples.openstreetmap(), *words)
    assert status == 0 and "Left out: real lane positions" in said
    x_m, y_m = mouth("south_left")
    assert x_m == pytest.approx(-1.6, abs=0.1) and -12 < y_m < -3
    assert routes()["south_left"].top_speed_mps == pytest.approx(30 / 3.6, abs=0.01)


def test_from_a_map_and_a_count_sheet_to_a_report(run):
    assert run(map_samples.openstreetmap(), "--list")[1].splitlines()[1].split()[:2] == ["1", "3"]
    assert run(map_samples.openstreetmap())[0] == 0
    Path("counts.csv").write_text("time,NBL,EBT,WBL\n07:00-07:01,2,2,1\n")
    assert main(["sim", "--config", "site.yaml", "--arrivals", "counts.csv", "--out", "run"]) == 0
    assert Path("run/report.html").exists()


def test_the_site_is_fitted_to_the_vehicles_of_the_config(run):
    weak = ("--set", "planner.comfort_brake_mps2=0.5", "--set", "vehicle.type=van")
    status, said = run(map_samples.opendrive(), "--out", "site.yaml", *weak)
    assert status == 0 and re.search(r"entry south is entered at up to [678]\.\d+ m/s", said)
    assert main(["check", "site.yaml"]) == 0


def test_no_file_is_overwritten(run):
    for name in ("site.png", "old.yaml"):
        Path(name).write_text("mine")
    status, said = run(map_samples.opendrive(), "--out", "old.yaml")
    assert status == 2 and "never overwritten" in said
    assert run(map_samples.opendrive())[0] == 0 and Path("site-2.png").exists()
    assert Path("site.png").read_text() == Path("old.yaml").read_text() == "mine"


def test_a_refusal_gives_every_reason_a_value_and_a_picture(run):
    status, said = run(map_samples.opendrive().replace('a="3.5"', 'a="1.9"'))
    reasons = re.findall(r"^  \d+\. .*", said, re.MULTILINE)
    assert status == 2 and len(reasons) >= 3 and not Path("site.yaml").exists()
    assert all(re.search(r"road -?\d to -?\d.* near \(\d+\.\d, \d+\.\d\)", why) for why in reasons)
    assert Path("site.png").exists()
    width = min(re.findall(r"up to ([\d.]+) m wide", said))
    sizes = [f"--set=vehicle_types.car.width_m={width}"]
    assert (
        run(map_samples.opendrive().replace('a="3.5"', 'a="1.9"'), "--out=site.yaml", *sizes)[0]
        == 0
    )
    assert set(routes()) == T_ROUTES


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("", "", "not a SUMO network, Lanelet2"),
        ("<svg/>", "", "XML of type 'svg'"),
        (b"\0\0\0\x0d\n\tOSMHeader", "", "binary form"),
        (gzip.compress(b"<net>" * 999)[:-20], "", "cannot be read"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><osm/>', "", "declares XML entities"),
        (map_samples.opendrive()[:900], "", "not well-formed"),
        (map_samples.opendrive().replace("RHT", "LHT", 1), "", "keeps right, against road 1"),
        (map_samples.opendrive(), "--origin=49,9", "does not say where on Earth"),
        (map_samples.opendrive(), "--origin=north", "LATITUDE,LONGITUDE"),
        (map_samples.opendrive(), "--junction=90", "'90' is not one of 9"),
        (map_samples.openstreetmap().replace("residential", "footway"), "", "has no junction"),
        pytest.param(
            map_samples.lanelet2().replace('v="2920.0"', 'v="2920,0"', 1),
            "",
            "node '1': local_x is '2920,0'",
            marks=needs_lanelet2,
        ),
        pytest.param(
            map_samples.lanelet2().replace('v="36"', 'v="fast"', 1),
            "",
            "lanelet 1000: speed_limit 'fast'",
            marks=needs_lanelet2,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_input_is_one_line_that_names_its_cause(run, text, words, cause):
    status, said = run(text, "--out", "site.yaml", *words.split())
    assert status == 2 and cause in said and said.count("\n") == 1


def test_the_study_drives_each_junction_and_lists_those_that_fail(tmp_path):
    maps = [tmp_path / "wide.xodr", tmp_path / "narrow.xodr"]
    for file, width in zip(maps, ('a="3.5"', 'a="1.9"'), strict=True):
        file.write_text(map_samples.opendrive().replace('a="3.5"', width))
    result = run_study("maps", tmp_path, quick=True, maps=maps, jobs=1)
    counts = [
        (row["Imported"], row["Safe"], row["Cars"]) for row in result.tables["junctions"].rows
    ]
    assert counts == [(1, 1, 6), (0, 0, 0)]
    (failure,) = result.failures
    assert "narrow.xodr, junction 9" in failure and "not imported: " in failure


def test_sumo_runs_the_maps_own_control_and_ours_on_the_same_cars(tmp_path):
    (tmp_path / "t.osm").write_text(map_samples.openstreetmap())
    result = run_study("maps-sumo", tmp_path, quick=True, maps=[tmp_path / "t.osm"], jobs=1)
    assert result.failures == []
    ours, own, nobody = result.rows
    assert ours["seen_by_sumo"] == ours["finished"] == own["finished"] > 2
    assert ours["collisions"] == 0 < nobody["junction_collisions"] and ours["max_path_gap_m"] < 1.0


@pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")
@pytest.mark.parametrize(
    "name", ["slow_exit", "bus_only_arm", "bend", "turn_pocket", "slow_side_street", "stub_edge"]
)
def test_a_hard_network_is_fit_to_drive_with_no_option(name):
    assert main(["check", "default", f"--set=junction.sumo_net={SHARED}/cases/{name}.net.xml"]) == 0
