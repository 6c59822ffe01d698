"""SUMO's route files, on a site that keeps its network's edges."""

import gzip
from collections import Counter

import pytest

from hrcs_core.errors import InputError
from hrcs_core.settings import Settings, load_settings
from hrcs_sim.demand import xml_tree
from hrcs_sim.demand.reading import read_demand

SITE = """\
/**:
  ros__parameters:
    junction:
      entries:
        north: {points_m: [-2, 160, -2, 10], roads: [Far, N_in]}
        west: {points_m: [-160, -2, -10, -2], roads: [w_in]}
      exits:
        south: {points_m: [-2, -10, -2, -100], roads: [s_out, beyond]}
        east: {points_m: [10, -2, 100, -2], roads: [e_out]}
        north: {points_m: [2, 10, 2, 100], roads: [n_out]}
"""
WEST = 'id="f" from="w_in" to="e_out"'


@pytest.fixture
def read(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)

    def read(body, *changes, seed=0, pack=bytes):
        path = tmp_path / "a.rou.xml"
        path.write_bytes(pack(f"<routes>\n{body}\n</routes>".encode()))
        return read_demand(path, load_settings(tmp_path / "site.yaml", changes), seed)

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_vehicles_trips_and_routes_find_their_way(read, pack):
    demand = read(
        """<route id="r" edges="up Far N_in e_out on"/>
        <vehicle id="a" depart="0:00:05" route="r" departSpeed="8.5"/>
        <vehicle id="b" depart="3"><route edges="w_in s_out"/></vehicle>
        <vehicle id="c" depart="4"><route edges="up Far aside"/></vehicle>
        <trip id="d" depart="9" from="Far" to="beyond" departSpeed="0"/>
        <trip id="e" depart="9" from="up" to="beyond"/>
        <trip id="f" depart="9" from="Far" to="beyond" via="bypass"/>
        <person id="p" depart="1"/>""",
        pack=pack,
    )
    assert [(a.time_s, a.approach, a.movement, a.speed_mps) for a in demand.arrivals] == [
        (3, "west", "right", None),
        (5, "north", "left", 8.5),
        (9, "north", "straight", None),
    ]
    assert "do not pass the junction: 1." in demand.summary
    assert "duarouter" in demand.warnings[0] and "<person>" in demand.warnings[1]


@pytest.mark.parametrize(
    ("flow", "times_s"),
    [
        (f'<flow {WEST} begin="0" end="60" vehsPerHour="300"/>', [0, 12, 24, 36, 48]),
        (f'<flow {WEST} begin="10" end="31" period="10"/>', [10, 20, 30]),
        (f'<flow {WEST} begin="10" end="40" number="3"/>', [10, 20, 30]),
        (f'<flow {WEST} number="2" period="7"/>', [0, 7]),
        (f'<flow {WEST} end="3" probability="1"/>', [0, 1, 2]),
        (f'<interval begin="5" end="15"><flow {WEST} number="2"/></interval>', [5, 10]),
    ],
)
def test_a_flow_departs_as_in_sumo(read, flow, times_s):
    assert [car.time_s for car in read(flow).arrivals] == pytest.approx(times_s)


@pytest.mark.parametrize("rate", ['probability="0.25"', 'period="exp(0.25)"'])
def test_a_random_flow_has_its_rate_and_follows_the_seed(read, rate):
    first, second = (read(f'<flow {WEST} end="8000" {rate}/>', seed=s).arrivals for s in (0, 1))
    assert 1850 < len(first) < 2150 and first != second


def test_types_and_distributions(read):
    demand = read(
        """<vType id="lieferwagen" vClass="delivery"/> <vType id="velo" vClass="bicycle"/>
        <vType id="long" length="11"/> <vType id="shuttle" length="9"/>
        <vTypeDistribution id="mix" vTypes="lieferwagen velo long shuttle">
          <vType id="t" vClass="tram"/> <vType id="never" vClass="bus" probability="0"/>
        </vTypeDistribution>
        <route id="on" edges="w_in e_out"/>
        <routeDistribution id="ways">
          <route refId="on" probability="3"/> <route edges="w_in s_out" probability="1"/>
        </routeDistribution>
        <flow id="f" type="mix" route="ways" end="1000" period="1"/>""",
        "vehicle_types.shuttle.length_m=6",
    )
    types = Counter(car.type for car in demand.arrivals)
    assert set(types) == {"van", "bus", "shuttle"} and all(160 < n < 240 for n in types.values())
    assert 0.7 < sum(car.movement == "straight" for car in demand.arrivals) / types.total() < 0.8
    assert " bicycle" in demand.summary and " rail" in demand.summary


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('<trip id="a" depart="1" from="N_in" to="n_out"/>', r"line 2: .*leave_out=\[uturn\]"),
        ('<trip id="a" depart="1" from="x" to="y"/>', "no car enters the site by N_in, w_in"),
        ('<vehicle id="a" depart="1" route="r"/>', "line 2: no route 'r' is defined above"),
        (f'<trip {WEST} depart="nan"/>', "line 2: depart is 'nan'"),
        (f"<trip {WEST}/>", "line 2: <trip> has no depart"),
        (f'<trip {WEST} depart="1" type="x"/>', "line 2: unknown type 'x'"),
        (f'<flow {WEST} end="9"/>', "line 2: a flow needs one of"),
        (f'<flow {WEST} period="0"/>', "line 2: period is 0"),
        (f'<flow {WEST} vehsPerHour="1e12"/>', "line 2: more than the limit of 1,000,000 cars"),
        ('<include href="more.xml"/>', "line 2: <include> is not followed"),
        ("<trip", "line 3: not valid XML"),
        ("<a>" * 20, "nested deeper than the limit"),
    ],
)
def test_a_bad_file_is_refused_by_its_line(read, body, cause):
    with pytest.raises(InputError, match=rf"a\.rou\.xml: .*{cause}"):
        read(body)


def test_entities_and_oversized_files_are_refused(read, monkeypatch):
    with pytest.raises(InputError, match="a DOCTYPE is not read"):
        read("", pack=lambda data: b'<!DOCTYPE r [<!ENTITY a "b">]>' + data)
    monkeypatch.setattr(xml_tree, "MAX_XML_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit of 1,000 bytes"):
        read(" " * 1000, pack=gzip.compress)


def test_a_site_without_edges_is_told_to_import(tmp_path):
    (tmp_path / "a.rou.xml").write_text("<routes/>")
    with pytest.raises(InputError, match="hrcs import"):
        read_demand(tmp_path / "a.rou.xml", Settings())
