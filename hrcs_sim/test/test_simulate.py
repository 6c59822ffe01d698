"""The wiring of an in-process run. Whether the controller is safe is tested elsewhere."""

import json

import pytest
from mcap.reader import make_reader

from hrcs_core.settings.simulation import FAULT_KINDS
from hrcs_sim.api import Arrival, InputError, Settings, override, simulate

ARRIVALS = [Arrival(0.0, "north"), Arrival(0.2, "east"), Arrival(0.5, "north")]
BAD_RADIO = override(Settings(), {"radio.loss": 0.2, "radio.delay_s": 0.1, "radio.jitter_s": 0.2})


def test_the_seed_decides_the_run(tmp_path):
    def files(name, seed):
        simulate(BAD_RADIO, ARRIVALS, seed, out=tmp_path / name, bag=False, report=False)
        return [(tmp_path / name / file).read_text() for file in ("trace.csv", "summary.json")]

    assert files("a", 1) == files("b", 1) != files("c", 2)


def test_a_run_folder_holds_the_summary_and_a_bag_of_every_car(tmp_path):
    result = simulate(BAD_RADIO, ARRIVALS, out=tmp_path, report=False)
    assert result.safe
    assert json.loads((tmp_path / "summary.json").read_text()) == result.summary
    with next((tmp_path / "bag").glob("*.mcap")).open("rb") as file:
        topics = {channel.topic for channel in make_reader(file).get_summary().channels.values()}
    assert topics == {
        *(f"/hrcs/{name}" for name in ("announcements", "roster", "truth", "run_info")),
        *(f"/car_{n}/{name}" for n in (1, 2, 3) for name in ("odom", "command", "status", "link")),
    }


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_a_car_with_a_fault_still_finishes(kind):
    result = simulate(override(Settings(), {"faults.kind": kind}), ARRIVALS)
    assert result.summary["finished"] == 3
    assert result.summary["stops_per_vehicle"] > 0 or kind == "radio_silence"


def test_cars_wait_for_a_restarted_coordinator():
    settings = override(Settings(), {"faults.coordinator_restart_s": 1.0})
    result = simulate(settings, ARRIVALS)
    assert result.summary["finished"] == 3
    assert result.summary["max_delay_s"] > 10.0


def test_bad_arrivals_are_refused_before_a_folder_is_made(tmp_path):
    with pytest.raises(InputError, match="arrival 2: no vehicle type 'tram'"):
        simulate(Settings(), [ARRIVALS[0], Arrival(1.0, "east", type="tram")], out=tmp_path / "r")
    assert not (tmp_path / "r").exists()
