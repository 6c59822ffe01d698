"""Importing a junction from networks that SUMO's own netconvert makes."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import load_settings, settings_from_yaml, settings_to_yaml

sumolib = pytest.importorskip("sumolib", reason="needs the extra `sumo`")
sumo = pytest.importorskip("sumo", reason="needs the extra `sumo`")

# The southern road is split 40 m out, as map data often is. The western one climbs.
NODES = {
    "c": (0, 0, 0),
    "n": (30, 200, 0),
    "e": (200, 10, 0),
    "w": (-200, 0, -8),
    "split": (0, -40, 0),
    "s": (0, -220, 0),
}
ROADS = [("n", "c"), ("e", "c"), ("w", "c"), ("split", "c"), ("s", "split")]


def make_net(folder, *options):
    nodes = "".join(f'<node id="{n}" x="{x}" y="{y}" z="{z}"/>' for n, (x, y, z) in NODES.items())
    ways = [way for road in ROADS for way in (road, road[::-1])]
    edges = "".join(f'<edge id="{a}-{b}" from="{a}" to="{b}" speed="13.9"/>' for a, b in ways)
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    command = [
        Path(sumo.SUMO_HOME) / "bin" / "netconvert",
        "-n",
        "n.xml",
        "-e",
        "e.xml",
        "-X",
        "never",
    ]
    subprocess.run([*command, "-o", "town.net.xml", *options], cwd=folder, check=True)
    return folder / "town.net.xml"


@pytest.fixture(scope="module")
def net_file(tmp_path_factory):
    return make_net(tmp_path_factory.mktemp("net"))


def imported(file, *overrides):
    return load_settings("default", [f"junction.sumo_net={file}", *overrides])


def test_routes_lie_on_sumos_lanes(net_file):
    site, net = build_junction(imported(net_file)), sumolib.net.readNet(net_file, withInternal=True)
    lanes = {
        name: (f"{route.entry_roads[-1]}_0", f"{route.exit_roads[0]}_0")
        for name, route in site.routes.items()
    }
    assert len(lanes) == 12
    assert lanes["south_left"] == ("split-c_0", "c-w_0")
    for name, (source, target) in lanes.items():
        route, lane = site.routes[name], net.getLane(source)
        assert route.entry_m == pytest.approx(150.0, abs=0.01)
        assert route.top_speed_mps == 13.9
        assert math.dist(route.point(route.entry_m)[:2], lane.getShape()[-1]) < 0.01
        assert math.dist(route.point(route.exit_m)[:2], net.getLane(target).getShape()[0]) < 0.01
        (link,) = (c for c in lane.getOutgoing() if c.getToLane().getID() == target)
        for x, y in net.getLane(link.getViaLaneID()).getShape():
            assert abs(route.project(x, y)[1]) < 0.2
    assert site.routes["west_straight"].grade == pytest.approx(0.04, abs=0.005)
    site.prepare([(4.0, 1.8)])


def test_imported_settings_need_the_network_no_more(net_file):
    file = net_file.with_name("site.yaml")
    file.write_text("junction:\n  sumo_net: town.net.xml\n  sumo_junction: c\n")
    settings = load_settings(file)
    text = settings_to_yaml(settings)
    assert "town.net.xml" not in text
    assert settings_from_yaml(text) == settings == imported(net_file)


def test_two_lanes_each_way_without_the_footways(tmp_path):
    file = make_net(tmp_path, "-L", "2", "--sidewalks.guess", "--crossings.guess")
    routes = build_junction(imported(file)).routes
    assert len({route.lane for route in routes.values()}) == 8
    assert routes["north_left"].lane == routes["north_straight_2"].lane == "north_2"


def test_a_network_without_internal_lanes_gets_arcs(tmp_path):
    route = build_junction(imported(make_net(tmp_path, "--no-internal-links"))).routes["west_left"]
    assert 10 < route.exit_m - route.entry_m < 20


def test_an_unknown_junction_is_refused_with_those_there_are(net_file):
    with pytest.raises(InputError, match="sumo_junction: 'x' is not one of c, split"):
        imported(net_file, "junction.sumo_junction=x")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "not a SUMO network"),
        (lambda text: "", "not a SUMO network"),
        (lambda text: "<osm/>", "no junction that cars drive through"),
        (lambda text: text.replace('via=":c_', 'via=":gone_'), "junction.sumo_net: "),
        (lambda text: text.replace('speed="13.90"', 'speed="nan"'), "impossible"),
    ],
)
def test_a_damaged_network_is_refused_in_one_line(net_file, tmp_path, damage, cause):
    file = tmp_path / "damaged.net.xml"
    file.write_text(damage(net_file.read_text()))
    with pytest.raises(InputError, match=cause) as caught:
        imported(file)
    assert "\n" not in str(caught.value)


def test_a_missing_file_or_library_is_named(net_file, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        imported(net_file.with_name("other.net.xml"))
    monkeypatch.setitem(sys.modules, "sumolib", None)
    with pytest.raises(InputError, match="pip install sumolib"):
        imported(net_file, "junction.approach_m=140")
