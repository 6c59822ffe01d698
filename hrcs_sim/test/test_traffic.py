from collections import Counter
from itertools import pairwise
from statistics import mean, stdev

import pytest

from hrcs_core.errors import InputError
from hrcs_core.settings import Settings, override
from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.running.scenario import load_scenario


def generate(seed=0, **values):
    settings = override(Settings(), {f"traffic.{k}": v for k, v in values.items()})
    return poisson_arrivals(settings, seed)


def test_each_lane_is_poisson_at_the_rate():
    arrivals = generate(rate_per_hour=600, duration_s=36000)
    for side in ("north", "east", "south", "west"):
        gaps_s = [b - a for a, b in pairwise(x.time_s for x in arrivals if x.approach == side)]
        assert (mean(gaps_s), stdev(gaps_s)) == pytest.approx((6.0, 6.0), rel=0.06)


def test_the_seed_decides_and_a_longer_run_extends_a_shorter():
    assert generate(vehicles=50)[:20] == generate() != generate(seed=1)


def test_shares_pick_turns_and_types_and_leave_the_times_alone():
    mixed = generate(vehicles=4000, left_share=0.2, right_share=0.1, van_share=0.3)
    assert Counter(a.movement for a in mixed) == pytest.approx(
        {"straight": 2800, "left": 800, "right": 400}, rel=0.12
    )
    assert Counter(a.type for a in mixed) == pytest.approx({"": 2800, "van": 1200}, rel=0.08)
    assert [a.time_s for a in mixed] == [a.time_s for a in generate(vehicles=4000)]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"left_share": 0.6, "right_share": 0.6}, "add up to more than 1"),
        ({"van_share": 0.6, "bus_share": 0.6}, "add up to more than 1"),
        ({"rate_per_hour": 1e4, "duration_s": 1e6}, "the limit is 1,000,000"),
    ],
)
def test_impossible_traffic_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        generate(**values)


def test_vehicles_and_duration_cut_off_generated_arrivals():
    assert len(load_scenario().arrivals) == 20
    minute = load_scenario(duration=60).arrivals
    assert len(minute) > 20
    assert 50 < minute[-1].time_s < 60
    assert load_scenario(duration=60, vehicles=30).arrivals == minute[:30]
    assert load_scenario(duration=60, vehicles=999).arrivals == minute


def test_a_file_is_taken_whole_unless_cut_off(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("time_s,approach\n" + "".join(f"{n},north\n" for n in range(30, 0, -1)))
    assert len(load_scenario(arrivals=path).arrivals) == 30
    assert [a.time_s for a in load_scenario(arrivals=path, vehicles=2).arrivals] == [1, 2]
    assert [a.time_s for a in load_scenario(arrivals=path, duration=4).arrivals] == [1, 2, 3]
