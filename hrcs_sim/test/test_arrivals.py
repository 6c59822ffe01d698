from pathlib import Path

import pytest

from hrcs_core.errors import InputError
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.demand.reading import read_arrivals

REAL = Path(__file__).resolve().parents[3] / "shared" / "data" / "arrivals"
CLEAN = [
    Arrival(0.5, "north", "straight", 12.5, "car"),
    Arrival(3.0, "east", "left", None, ""),
    Arrival(3.0, "west", "right", 10.0, "van"),
]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "a.csv"
        path.write_text(text, encoding=encoding)
        return read_arrivals(path, Settings())

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time_s,approach,movement,speed_mps,type\n"
        "0.5,north,straight,12.5,car\n3,east,left,,\n3,west,right,10,van\n",
        "Zählung 13.05.;;;\r\n\r\nType;Time [s];Approach;Lane;Movement;Speed (m/s)\r\n"
        " VAN ;3,0;W;1;R;10,0\r\n;;;;;\r\n;3;e;1;Left turn\r\nCar;0,5; North;1;;12,5\r\n",
        "timestamp\tapproach\tturn\tspeed_kmh\tvehicle type\n"
        "2024-05-13T15:00:00.5\tN\tthrough\t45\tcar\n2024-05-13T15:00:03\tE\tL\tn/a\t\n"
        "2024-05-13T15:00:03\tW\tright\t36 km/h\tvan\n",
    ],
    ids=["clean", "german spreadsheet", "logger"],
)
def test_saved_forms_give_the_clean_arrivals(read, text, encoding):
    assert read(text, encoding) == CLEAN


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,northbound", r"direction of travel.*\(south, for a car that heads north\)"),
        ("1,EB", r"\(west, for a car that heads east\)"),
        ("1,nroth", "unknown approach 'nroth'; did you mean north"),
        ("1,north,u-turn", r"no route goes uturn from north.*traffic.leave_out=\[uturn\]"),
        ("1,north,hop", "unknown movement 'hop'; use straight, left, right"),
        ("1,north,,,tram", "unknown type 'tram'"),
        ("-1,north", "time_s is -1"),
        ("1e8,north", "time_s is 1e\\+08"),
        ("NaN,north", "not a finite number"),
        ("1,north,,inf", "not a finite number"),
        ("1,north,,-3", "speed_mps is -3"),
        ("1,north,,340", "speed_mps is 340"),
        (",north", "time_s is empty"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(read, row, cause):
    with pytest.raises(InputError, match=rf"a\.csv: line 3: .*{cause}"):
        read(f"time_s,approach,movement,speed_mps,type\n0,south\n{row}\n")


def test_a_speed_without_a_unit_is_refused_not_ignored(read):
    with pytest.raises(InputError, match="'Speed'; name it speed_mps"):
        read("time_s,approach,Speed\n0,south,50\n")


@pytest.mark.skipif(not REAL.is_dir(), reason="the real arrivals are not beside this checkout")
@pytest.mark.parametrize(
    ("name", "cars"), [("odot_452_straight", 1435), ("odot_452", 1703), ("odot_227", 3765)]
)
def test_real_counts_are_read_whole(name, cars):
    assert len(read_arrivals(REAL / f"{name}.csv", Settings())) == cars
