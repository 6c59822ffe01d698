"""Damaged tables give a valid result or a one-line refusal, and never a crash."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hrcs_commissioning.battery_fit import fit_battery, read_motor_map
from hrcs_core.errors import InputError
from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_sim.demand.reading import read_demand

SETTINGS = Settings()
ARRIVALS = [
    "time_s,approach,movement,speed_mps,type\n0.5,north,left,12.5,car\n3,E,,,\n1e1,w,r,1,van\n",
    'Title\nTime;Approach;Speed (km/h);Note\n15:00:01,5;N;1.234;"a\nb"\n3:00:07 PM;S;4,5;\n',
    "timestamp\tapproach\n2024-05-13T15:00:01.5+02:00\tN\n2024-05-14 15:00Z\tS\n",
    "date time approach\n13/05/2024 23:59:59 N\n14/05/2024 0:00:01 S\n",
    "time;approach\n13 May 2024 15:00;N\nMay 14, 2024 3:00 AM;S\n",
    "time,dir,movement,class,lane,count\n7:00-7:15,NB,L,bus,1,3\n7:15-7:30,EB,T,,,2\nTotal,,,,,5\n",
    "5 Minute Counts\nDATE,TIME,INTID,NBL,SBT\n1/2/2025,0700,1,4,*\n1/2/2025,0705,2,5,6\n",
    ",Northbound,,From East,\nEnd,Left,Thru,Left,Peds\n7:15 AM,1,2,3,4\n7:30 AM,1,2,3,4\n",
    "[Lanes]\nRECORDNAME,INTID,NBL,NBT\nVolume,3,5,6\nGrowth,3,100,110\n[Phases]\n",
]
MAPS = ["rpm,torque_nm,loss_w\n0,-50,100\n0,200,900\n2000,-50,400\n2000,200,2e3\n900,0,1.5\n"]
PIECES = [
    *"\n\r\t ,;|\"'#:.-+/=e09TZ\x00\x0c\x85\u2028\ufeff²٣½ſK",
    *("nan", "inf", "1e308", "1e-320", "9" * 400, "9" * 5000, "0000", "PM", "time_s", "1,000"),
]
FUZZ = settings(derandomize=True, max_examples=400, deadline=None, database=None)


@st.composite
def damaged(draw, samples):
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(text) + 1)[::-1]))
        piece = draw(st.sampled_from(["", *PIECES]))
        text = text[:start] + piece + text[start + draw(st.integers(0, 4)) :]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16"])))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table.csv"


def assert_one_line(error, path):
    assert str(error).startswith(f"{path}: ")
    assert len(str(error).splitlines()) == 1
    assert len(str(error)) < len(str(path)) + 600


@FUZZ
@given(data=damaged(ARRIVALS))
def test_damaged_arrivals(path, data):
    path.write_bytes(data)
    try:
        arrivals = read_demand(path, SETTINGS).arrivals
    except InputError as error:
        assert_one_line(error, path)
    else:
        times_s = [arrival.time_s for arrival in arrivals]
        assert times_s == sorted(times_s)
        assert 0.0 <= times_s[0] <= times_s[-1] <= 1e7
        assert all(0.0 <= (arrival.speed_mps or 0.0) <= 100.0 for arrival in arrivals)


@FUZZ
@given(data=damaged(MAPS))
def test_damaged_motor_maps(path, data):
    path.write_bytes(data)
    try:
        fit = fit_battery(read_motor_map(path), VehicleType(), 15.0).constrained
    except InputError as error:
        assert_one_line(error, path)
    else:
        assert all(0.0 <= value < math.inf for value in (fit.b2, fit.b1, fit.b0))
