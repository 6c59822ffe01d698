"""Counts, classes, lanes and workbooks, as `--arrivals` reads them."""

import datetime as dt
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl
import pytest

from hrcs_commissioning.tables import sheets
from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings, load_settings, override
from hrcs_sim.cli import main
from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.demand.reading import read_arrivals, read_demand

SHARED = Path(__file__).resolve().parents[3] / "shared"
# By quarter hour, side and movement.
COUNTED = {(0, "south", "left"): 4, (0, "east", "straight"): 9, (1, "south", "left"): 6}
LONG = "time,approach,movement,count\n07:00,south,left,4\n07:00,east,thru,9\n07:15,S,L,6\n"
TWO_LANES = """\
/**:
  ros__parameters:
    junction:
      entries:
        kerb: {approach: gate, points_m: [-6, 160, -6, 10]}
        inner: {approach: gate, points_m: [-2, 160, -2, 10]}
      exits:
        outer: {points_m: [-6, -10, -6, -100]}
        middle: {points_m: [-2, -10, -2, -100]}
        side: {points_m: [12, -2, 100, -2]}
      routes:
        by_kerb: {entry: kerb, exit: outer}
        by_middle: {entry: inner, exit: middle, max_length_m: 6}
        turn: {entry: inner, exit: side, max_length_m: 6}
"""


@pytest.fixture
def read(tmp_path):
    def read(text, *changes, config="default", seed=0):
        path = tmp_path / "a.csv"
        path.write_text(text, encoding="utf-8")
        return read_demand(path, load_settings(config, changes), seed)

    return read


@pytest.fixture
def two_lanes(tmp_path):
    (tmp_path / "site.yaml").write_text(TWO_LANES)
    return tmp_path / "site.yaml"


def binned(demand):
    return Counter((int(a.time_s // 900), a.approach, a.movement) for a in demand.arrivals)


def workbook(path, **pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "time_s,approach,movement,count\n0,south,left,4\n0,east,,9\n900,south,left,6\n",
        "Start Time;Direction;Turn;Volume\n4:00 PM;NB;L;4\n4:00 PM;WB;T;9\n"
        "4:15 PM;NB;L;6\nTotal;;;19",
        "Interval,Movement,Count\n11:45-12:00 PM,NBL,4\n11:45-12:00 PM,WBT,9\n12:00-12:15 PM,NBL,6",
        "start,end,NBL,WBT\n23:45,00:00,4,9\n00:00,00:15,6,0\n",
        "Period End,from south left,east_straight\n07:15,4,9\n07:30,6,0\n",
        'Count,\n15 Minute Counts,\nDATE,TIME,INTID,NBL,NBU,WBT\n3/1/2025,="1645",1,4,*,9,\n'
        '3/1/2025,="1700",1,6,*,0,\n',
        "Study,Elm\n,Elm St Northbound,,,From East,,\n"
        "Start Time,Left,Peds,App Total,Thru,U-Turn,Peds\n"
        "7:00 AM,4,50,4,9,0,3\nHourly Total,4,50,4,9,0,3\n"
        "7:15 AM,6,1,6,0,0,0\n% Approach,100%,,,,,\n",
        "start_time,end_time,s_appr_cars_l,s_appr_bus_l,e_appr_cars_t,e_appr_peds\n"
        "2020-01-08T07:30:00,2020-01-08T07:45:00,3,1,9,70\n"
        "2020-01-08T07:45:00,2020-01-08T08:00:00,6,0,0,80\n",
    ],
    ids=lambda text: text[:30],
)
def test_every_layout_gives_the_same_counts(read, text):
    demand = read(text)
    assert binned(demand) == COUNTED
    assert not demand.warnings
    assert "19 cars over 30 min" in demand.summary
    assert "left 10 (53%), straight 9 (47%)" in demand.summary


def test_the_seed_spreads_a_count_and_other_rows_do_not_shift_it(read):
    def south(demand):
        return [car.time_s for car in demand.arrivals if car.approach == "south"]

    assert south(read(LONG)) == south(read(LONG + "07:15,west,right,5\n"))
    assert south(read(LONG)) != south(read(LONG, seed=1))
    many = south(read("time,approach,count\n07:00,south,3000\n07:15,south,0\n"))
    assert all(900 < n < 1100 for n in Counter(time_s // 300 for time_s in many).values())


def test_a_pause_between_two_peaks_stays_empty(read):
    demand = read("time,NBL,WBT\n07:00,5,0\n07:15,5,0\n16:00,5,0\n")
    assert {quarter for quarter, _, _ in binned(demand)} == {0, 1, 36}
    assert "has 10 cars: --set traffic.start_s=0 " in demand.summary
    late = read("time,NBL,WBT\n07:00,5,0\n07:15,5,0\n16:00,7,0\n", "traffic.start_s=32400")
    assert binned(late) == {(0, "south", "left"): 7}


def test_a_lone_interval_is_assumed_aloud_or_set(read):
    text = "time,approach,count\n07:00,north,200\n"
    assert "900 s is assumed" in read(text).warnings[0]
    for demand in (read(text, "traffic.count_interval_s=300"), read(f"5 minute counts\n{text}")):
        assert not demand.warnings and 250 < demand.arrivals[-1].time_s < 300


@pytest.mark.parametrize(("later", "unit"), [(900, "seconds"), (15, "minutes")])
def test_bare_numbers_as_the_times_of_a_count_are_read_aloud(read, later, unit):
    demand = read(f'time,NBL,WBT,SBL\n0,4,9,\n{later},"1,006",0,\n')
    assert binned(demand) == {**COUNTED, (1, "south", "left"): 1006}
    assert f"read as {unit}" in demand.warnings[0] and "no counts: 'SBL'" in demand.summary


def test_utdf_gives_an_hour_of_one_intersection(read):
    text = (
        "[Links]\nRECORDNAME,INTID,NB,SB\nLanes,1,2,2\n\n[Lanes]\nLane Group Data\n"
        "RECORDNAME,INTID,NBL2,NBL,NBT,NET,PED\nLanes,1,,1,2,,\nVolume,1,5,10,100,,\n"
        "Growth,1,100,100,120,,\nVolume,2,,1,2,,\nGrowth,2,,100,100,,\n\n[Phases]\nVolume,1,9,9,9\n"
    )
    busiest = read(text)
    assert Counter(car.movement for car in busiest.arrivals) == {"left": 15, "straight": 100}
    assert 3000 < busiest.arrivals[-1].time_s < 3600
    assert "'1' is the busiest" in busiest.warnings[0] and "Growth" in busiest.warnings[1]
    chosen = read(text, "traffic.intersection='2'")
    assert len(chosen.arrivals) == 3 and not chosen.warnings


def test_a_diagonal_heading_takes_the_approach_that_lies_that_way(read):
    arms = ("junction.arms=[a, b, c, d]", "junction.bearings_deg=[40, 130, 220, 310]")
    demand = read("NET,NWL\n3,2\n", *arms)
    assert Counter(car.approach for car in demand.arrivals) == {"c": 3, "b": 2}
    assert "Cars from the southwest take the approach c." in demand.summary


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LONG + "07:15,S,L,6\n", "line 5: counts the same movement at the same time as line 4"),
        ("time,NBL,SBL\n7:00-7:15,1,1\n7:00-8:00,4,4\n", "line 3: counts the same movement"),
        (LONG + "07:30,S,L,2.5\n", "line 5: count is '2.5'; it must be a whole number"),
        (LONG + "07:30,S,L,-1\n", "line 5: count is '-1'"),
        (LONG + ",S,L,1\n", "line 5: time is empty"),
        (LONG + "07:30,,L,1\n", "line 5: unknown approach ''"),
        (LONG + "07:30,S,L,999999\n", "limit of 1,000,000 cars"),
        ("time,NBL,SBL\n07:00,0,0\n", "every count is 0"),
        ("time,NBL,NBL\n07:00,1,2\n07:15,1,2\n", "two columns are named NBL"),
        ("interval,approach\n2.5,north\n1.1,east\n", "unclear column 'interval'"),
        ("time,direction,count\n07:00,north,5\n", "unclear column 'direction'"),
        ("time,approach,vph\n07:00,north,500\n", "unclear column 'vph'; name it count"),
        (",,Northbound\ntime,Left,Thru\n7:00,1,2\n", "no side is named above 'Left'"),
        ("time_s,approach,lane\n0,north,0\n", "lane is '0'; it must be a whole number from 1"),
        ("time_s,approach,priority\n0,north,high\n", "priority is 'high'"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_doubtful_count_is_refused(read, text, cause):
    with pytest.raises(InputError, match=rf"a\.csv: .*{cause}"):
        read(text)


def test_cars_can_be_left_out_as_the_refusal_says(read):
    text = "time_s,approach,movement,class\n0,north,,car\n2,east,U-turn,\n"
    text += "3,west,left,HGV\n4,west,,bike"
    with pytest.raises(InputError, match=r"line 3: .*leave_out=\[uturn, tram\]"):
        read(text + "\n5,west,,tram")
    demand = read(text, "traffic.leave_out=[uturn]")
    assert [car.type for car in demand.arrivals] == ["car", "bus"]
    assert "Left out: 1 uturn, 1 bicycle." in demand.summary
    assert "'HGV' runs as type bus" in demand.warnings[0]
    for word in ("truck", "west_left", "west"):
        assert len(read(text, f"traffic.leave_out=[uturn, {word}]").arrivals) == 1
    own = read(text, "traffic.leave_out=[uturn]", "vehicle_types.truck.length_m=9")
    assert own.arrivals[1].type == "truck" and not own.warnings


@pytest.mark.parametrize(
    ("heading", "warned"),
    [("destination", True), ("cuont", True), ("Trucks", True), ("note", False)],
)
def test_an_unused_column_is_named(read, heading, warned):
    demand = read(f"time_s,approach,priority,{heading}\n0,north,2,5\n")
    assert repr(heading) in (demand.warnings[0] if warned else demand.summary)
    assert demand.arrivals[0].priority == 2


def test_the_api_passes_doubts_on_as_warnings(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,approach,lane\n0,north,2\n")
    with pytest.warns(UserWarning, match="north has one lane"):
        assert len(read_arrivals(tmp_path / "a.csv", Settings())) == 1


def test_cars_take_their_listed_lane_or_spread_over_those_that_fit(read, two_lanes):
    def routes(rows):
        arrivals = read(f"time_s,approach,movement,lane,type\n{rows}", config=two_lanes).arrivals
        return [car.route_in(build_junction(load_settings(two_lanes))).name for car in arrivals]

    assert routes("0,gate,,2\n1,gate,,2\n2,gate,,1\n") == ["by_middle", "by_middle", "by_kerb"]
    assert routes("0,gate\n" * 4) == ["by_kerb", "by_middle"] * 2
    assert routes("0,gate,left\n" * 2 + "0,gate\n" * 2) == ["turn"] * 2 + ["by_kerb"] * 2
    assert routes("0,gate,,,bus\n" * 2) == ["by_kerb"] * 2
    with pytest.raises(InputError, match="lane 1 of gate does not go left"):
        routes("0,gate,left,1\n")
    with pytest.raises(InputError, match=r"a bus is too large for the route turn.*=\[bus\]"):
        routes("0,gate,left,,bus\n")


def test_generated_buses_keep_to_routes_that_admit_them(two_lanes):
    settings = override(
        load_settings(two_lanes), {"traffic.bus_share": 0.5, "traffic.vehicles": 80}
    )
    assert {car.route for car in poisson_arrivals(settings) if car.type == "bus"} == {"by_kerb"}


def test_a_workbook_gives_the_cars_of_its_csv(read, tmp_path):
    def table(first, second):
        return [["Elm St"], [], ["Time", "NBL", "WBT"], [first, 4, 9.0], [second, 6, 0]]

    day = dt.datetime(2025, 3, 17)
    for times in (
        (dt.time(7), dt.time(7, 15)),
        (day - dt.timedelta(minutes=15), day),
        (dt.timedelta(hours=7), dt.timedelta(hours=7.25)),
        (700, 715),
    ):
        path = workbook(tmp_path / "a.xlsx", Notes=[["by hand"]], Counts=table(*times))
        assert read_demand(path, Settings()).arrivals == read(LONG).arrivals
    path = workbook(tmp_path / "a.xlsx", Cars=[["time_s", "approach"], [1.234, "N"], [2, "E"]])
    assert [car.time_s for car in read_arrivals(path, Settings())] == [1.234, 2.0]


def test_of_several_sheets_the_totals_are_taken_and_the_rest_named(tmp_path):
    pages = {"Lights": [["NBL", "SBL"], [3, 3]], "Totals": [["NBL", "SBL"], [4, "#REF!"]]}
    path = workbook(tmp_path / "a.xlsx", **pages)
    with pytest.raises(InputError, match="sheet 'Totals': line 2: SBL is '#REF!'"):
        read_demand(path, Settings())
    assert len(read_demand(path, load_settings("default", ["traffic.sheet=Lights"])).arrivals) == 6
    workbook(path, **{**pages, "Totals": [["NBL", "SBL"], [4, 4]]})
    assert "not read: 'Lights'" in read_demand(path, Settings()).warnings[0]


def test_a_workbook_beyond_the_limits_or_damaged_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", Counts=[["NBL", "SBL"], [3, 3]])
    whole = path.read_bytes()
    for extra, cause in ((b" " * 2**25, "unpacks to more than"), (b"<!ENTITY a", "XML entities")):
        path.write_bytes(whole)
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("xl/extra.xml", extra)
        with pytest.raises(InputError, match=cause):
            read_demand(path, Settings())
    path.write_bytes(whole[:-40])
    with pytest.raises(InputError, match="not a readable .xlsx"):
        read_demand(path, Settings())
    path.write_bytes(whole)
    monkeypatch.setattr(sheets, "MAX_WORKBOOK_CELLS", 3)
    with pytest.raises(InputError, match="limit of 3 cells"):
        read_demand(path, Settings())


def test_the_command_says_what_it_understood(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(LONG.replace("count", "count,exit").replace("4\n", "4,west\n"))
    arguments = ["--arrivals", tmp_path / "a.csv", "--vehicles=1", "--out", tmp_path / "run"]
    assert main(["sim", *map(str, arguments), "--no-bag", "--no-report"]) == 0
    printed = capsys.readouterr()
    assert "19 cars over 30 min, from 07:00" in printed.out and "takes the first 1." in printed.out
    assert "warning: " in printed.err and "'exit'" in printed.err


@pytest.mark.skipif(not SHARED.is_dir(), reason="the shared data is not beside this checkout")
@pytest.mark.parametrize(
    ("name", "cars"),
    [
        ("cases/counts_long.csv", 297),
        ("cases/counts_wide.csv", 598),
        ("data/demand/UTDF.csv", 14928),
    ],
)
def test_shared_counts_are_read_whole(name, cars):
    assert len(read_demand(SHARED / name, Settings()).arrivals) == cars


def test_a_site_too_small_for_vans_takes_cars_and_refuses_the_rest(read):
    assert len(poisson_arrivals(load_settings("model_car"))) == 20
    with pytest.raises(InputError, match=r"admits no truck.*leave_out=\[truck\]"):
        read("time_s,approach,class\n0,north,HGV\n", config="model_car")
    with pytest.raises(InputError, match="traffic.van_share: the site does not admit a van"):
        poisson_arrivals(load_settings("model_car", ["traffic.van_share=0.1"]))
