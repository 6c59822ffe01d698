"""libsumo is loaded only in the children that `hrcs_sim.sumo` starts."""

import sys
from importlib.util import find_spec

import pytest

from hrcs_core.junction import build_junction
from hrcs_core.settings import load_settings
from hrcs_sim.api import Arrival, run_study
from hrcs_sim.sumo.baseline import run_baseline
from hrcs_sim.sumo.child import SumoError
from hrcs_sim.sumo.driven import run_uncontrolled
from hrcs_sim.sumo.network import build_network
from hrcs_sim.sumo.ways import find_ways

pytestmark = pytest.mark.skipif(not find_spec("libsumo"), reason="needs the extra `sumo`")


def test_a_lone_car_loses_no_time_and_spends_what_the_model_says():
    settings = load_settings()
    car = settings.vehicle_types["car"]
    force_n = car.resistance_n(15.0)
    per_metre_j = car.battery_b2 * force_n**2 + car.battery_b1 * force_n + car.battery_b0
    summary = run_baseline(settings, [Arrival(3.03, "east")], "priority road")
    assert summary["mean_delay_s"] == pytest.approx(0.0, abs=0.01)
    assert summary["mean_net_energy_kj"] == pytest.approx(per_metre_j * 164.0 / 1e3, rel=0.01)
    assert "libsumo" not in sys.modules


@pytest.mark.parametrize("config", ["default", "t_junction", "skewed", "left_turn_lanes", "site"])
def test_each_route_has_its_own_way_through_the_network(config, tmp_path):
    junction = build_junction(load_settings(config))
    ways = find_ways(build_network(tmp_path, junction, "traffic_light"), junction)
    assert len(set(ways.values())) == len(junction.routes)
    assert all(abs(way.start_m) < 0.1 for way in ways.values())


def test_the_baselines_take_a_file_with_turns(tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text("time_s,approach,movement\n0,north,left\n0,south,straight\n1,east,right\n")
    result = run_study("sumo", tmp_path, arrivals=file, jobs=1)
    assert result.failures == []
    rows = {row["control"]: row for row in result.rows}
    assert len(rows) == 5 and all(row["finished"] == 3 for row in rows.values())
    assert rows["all-way stop, hard braking"]["stops_per_vehicle"] >= 1.0
    assert rows["actuated signal"]["mean_delay_s"] > 0.0
    assert (tmp_path / "sumo.png").exists()


def test_sumo_sees_uncontrolled_cars_collide_and_ours_not(tmp_path):
    result = run_study(
        "sumo-driven", tmp_path, quick=True, overrides=["traffic.vehicles=6"], jobs=1
    )
    assert result.failures == []
    rows = {(row["junction"], row["driver"]): row for row in result.rows}
    for junction in ("default", "imported"):
        ours = rows[junction, "HRCS"]
        assert (ours["seen_by_sumo"], ours["finished"], ours["collisions"]) == (6, 6, 0)
        assert ours["max_path_gap_m"] < 1.0
        assert rows[junction, "nobody yields"]["junction_collisions"] > 0


def test_a_failure_inside_sumo_is_an_error_with_its_cause():
    with pytest.raises(SumoError, match="SAXParseException|XMLSyntaxError"):
        run_uncontrolled(load_settings(), [Arrival(0.0, "east")], "not XML")
