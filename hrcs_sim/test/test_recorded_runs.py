"""`hrcs analyze` and `hrcs replay` on the bags of real simulations."""

import json
import math
import random
from dataclasses import fields, is_dataclass, replace

import pytest

from hrcs_analysis.analyze import analyze
from hrcs_analysis.bags import Recording
from hrcs_analysis.outputs import write_outputs
from hrcs_analysis.replay import replay, replay_text
from hrcs_coordinator.relay import Relay
from hrcs_core.errors import InputError
from hrcs_core.messages import run_info
from hrcs_core.recording import BagWriter
from hrcs_core.records import Inputs, Roster, RosterUpdate, RunInfo, State, Status, Truth
from hrcs_core.settings import load_settings, override, settings_to_yaml
from hrcs_sim.cli import main
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.running.simulation import simulate
from hrcs_vehicle.controller import Controller

# The second must yield to the first, and the third follows it.
ARRIVALS = [Arrival(0.0, "north"), Arrival(0.1, "east"), Arrival(1.5, "east", "left")]
BAD_RADIO = ["radio.loss=0.2", "radio.delay_s=0.05", "radio.jitter_s=0.15"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("recorded") / "run"
    return simulate(load_settings("default", BAD_RADIO), ARRIVALS, seed=3, out=out, report=False)


@pytest.fixture(scope="module")
def logged(run):
    with Recording(run.folder) as recording:
        return list(recording.records())


def rewritten(folder, logged, change):
    """A copy of the bag, with each record changed or, for None, left out."""
    with BagWriter(folder) as bag:
        for time_s, record in logged:
            if (record := change(record)) is not None:
                bag.write(f"site/{type(record).__name__.lower()}", record, time_s)
    return folder


def without(kind, condition=lambda _: True):
    return lambda record: None if isinstance(record, kind) and condition(record) else record


def as_recorded_on(vehicle_id):
    def change(record):
        if isinstance(record, RunInfo):
            return replace(record, source=vehicle_id, seed=0, vehicles=0)
        own = isinstance(record, (Status, RosterUpdate)) and record.vehicle_id == vehicle_id
        return record if own else None

    return change


def hrcs(capsys, *words):
    status = main([str(word) for word in words])
    captured = capsys.readouterr()
    return status, captured.out + captured.err


def test_the_bag_alone_gives_the_runs_own_files(run, tmp_path, capsys):
    status, output = hrcs(capsys, "analyze", run.folder / "bag", "--out", tmp_path / "again")
    assert status == 0 and str(tmp_path / "again" / "report.html") in output
    assert (tmp_path / "again" / "report.html").is_file()
    for name in ("summary.json", "trace.csv", "cars.csv", "events.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (run.folder / name).read_bytes()


def test_an_analysis_overwrites_nothing_and_a_refusal_leaves_nothing(run, tmp_path, capsys):
    status, output = hrcs(capsys, "analyze", run.folder / "bag", "--out", run.folder)
    assert status == 2 and "never overwritten" in output
    status, output = hrcs(capsys, "analyze", run.folder / "trace.csv", "--out", tmp_path / "new")
    assert status == 2 and output.count("\n") == 1 and not (tmp_path / "new").exists()


def test_a_killed_run_is_judged_as_far_as_it_goes(run, tmp_path, capsys):
    data = (run.folder / "bag" / "bag_0.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: len(data) // 2])
    out = tmp_path / "out"
    status, output = hrcs(capsys, "analyze", tmp_path / "cut.mcap", "--out", out, "--no-report")
    summary = json.loads((out / "summary.json").read_text())
    assert status == 1 and "cut off" in output and "cut off" in summary["notes"][0]
    assert summary["finished"] < summary["vehicles"] == 3 and summary["violations"] == 0
    status, output = hrcs(capsys, "replay", tmp_path / "cut.mcap")
    assert status == 0 and "cut off" in output


def test_one_bag_for_each_car_is_judged_from_odometry_and_replays(run, logged, tmp_path):
    cars = sorted({record.vehicle_id for _, record in logged if isinstance(record, Status)})
    bags = [rewritten(tmp_path / car, logged, as_recorded_on(car)) for car in cars]
    summary = analyze(bags).summary
    assert summary["judged_from"] == "odometry"
    assert (summary["vehicles"], summary["finished"], summary["violations"]) == (3, 3, 0)
    assert summary["min_crossing_gap_s"] == pytest.approx(
        run.summary["min_crossing_gap_s"], abs=0.1
    )
    result = replay(bags)
    assert result.matches and len(result.cars) == 3


def test_one_cars_bag_does_not_vouch_for_the_others_unless_the_coordinators_comes_too(
    logged, tmp_path
):
    own = rewritten(tmp_path / "own", logged, as_recorded_on("car_1"))
    summary = analyze(own).summary
    assert (summary["outcome"], summary["vehicles"], summary["finished"]) == ("incomplete", 3, 1)
    assert [note.split(":")[0] for note in summary["notes"]] == [
        "car_2 was not judged",
        "car_3 was not judged",
    ]
    rosters = rewritten(tmp_path / "site", logged, lambda r: r if isinstance(r, Roster) else None)
    summary = analyze([own, rosters]).summary
    assert (summary["outcome"], summary["finished"], summary["notes"]) == ("safe", 3, [])


def test_a_bag_with_no_settings_needs_a_config(run, logged, tmp_path, capsys):
    bag = rewritten(tmp_path / "bag", logged, without(RunInfo))
    for command in ("analyze", "replay"):
        status, output = hrcs(capsys, command, bag)
        assert status == 2 and "--config" in output
    assert hrcs(capsys, "replay", bag, "--config", "default", "--vehicle", "car_1")[0] == 0
    assert analyze(bag, load_settings()).summary == run.summary | {"seed": None}


def test_other_rules_give_another_verdict_and_say_so(run):
    summary = analyze(run.folder, load_settings("default", ["rules.headway_s=3"])).summary
    assert summary["violations"] > 0 and "given settings" in summary["notes"][-1]


def test_unchanged_settings_match_exactly(run, logged, capsys):
    ticks = sum(isinstance(record, Status) for _, record in logged)
    status, output = hrcs(capsys, "replay", run.folder / "bag")
    assert status == 0 and f"all {ticks:,} commands of 3 controllers" in output
    assert "open loop" in output and "lacks" not in output


@pytest.mark.parametrize("fault", ["kind=node_restart", "coordinator_restart_s=3"])
def test_restarts_replay_exactly(tmp_path, fault):
    settings = load_settings("paper", [f"faults.{fault}", "traffic.stall_s=10", *BAD_RADIO])
    simulate(settings, ARRIVALS[:2], seed=1, out=tmp_path / "run", report=False)
    with Recording(tmp_path / "run") as recording:
        logged = list(recording.records())
    records = [record for _, record in logged if isinstance(record, (Status, Roster))]
    starts = {record.boot if isinstance(record, Status) else record.epoch for record in records}
    assert len(starts) > 3
    result = replay(tmp_path / "run")
    assert result.matches and all(car.first_gap_tick is None for car in result.cars)
    bags = [rewritten(tmp_path / car, logged, as_recorded_on(car)) for car in ("car_1", "car_2")]
    kinds = {event.kind for event in analyze(bags).events}
    assert ("bridge_braking" if "node" in fault else "restart") in kinds


def test_a_changed_setting_shows_where_and_by_how_much(run, capsys):
    words = ["--vehicle", "car_2", "--set", "tube.speed_gain=2.4"]
    status, output = hrcs(capsys, "replay", run.folder, *words)
    assert status == 1 and "car_1" not in output
    assert "first at tick" in output and "accel_mps2: recorded" in output and "largest:" in output


def test_a_changed_rule_is_tried_and_not_refused_as_another_site(run):
    (car,) = replay(run.folder, "car_1", ["rules.standstill_gap_m=1.6"]).cars
    assert car.differing == 0  # it leads, so the gap is nothing to it


def test_one_altered_command_is_found(logged, tmp_path):
    def change(record):
        if isinstance(record, Status) and (record.vehicle_id, record.tick) == ("car_2", 100):
            accel_mps2 = math.nextafter(record.command.accel_mps2, math.inf)
            return replace(record, command=replace(record.command, accel_mps2=accel_mps2))
        return record

    (car,) = replay(rewritten(tmp_path / "bag", logged, change), "car_2").cars
    assert (car.differing, car.first.recorded.tick) == (1, 100)
    assert list(car.first.changes) == ["accel_mps2"]


def test_each_start_of_a_node_has_the_settings_that_it_recorded(run, logged, tmp_path):
    own = [(time_s, as_recorded_on("car_1")(record)) for time_s, record in logged]
    other = settings_to_yaml(override(run.run.settings, ["tube.speed_gain=2.4"]))
    earlier = (10.0, replace(own[0][1], settings_yaml=other))
    bag = rewritten(tmp_path / "bag", [earlier, *own, (900.0, earlier[1])], lambda record: record)
    assert replay(bag).matches


def test_missing_ticks_are_said(logged, tmp_path):
    late = without(Status, lambda status: status.tick < 60)
    result = replay(rewritten(tmp_path / "late", logged, late), "car_2")
    assert not result.matches
    assert "lacks 60 of its ticks, from tick 0\n  that alone can cause" in replay_text(result)


def test_missing_updates_are_said_and_a_bag_with_none_is_refused(logged, tmp_path, capsys):
    used = [r for _, r in logged if isinstance(r, Status) and r.vehicle_id == "car_2" and r.updates]
    lost = without(RosterUpdate, lambda update: update.key == used[5].updates[0])
    text = replay_text(replay(rewritten(tmp_path / "gap", logged, lost), "car_2"))
    assert f"lacks 1 of its roster updates (topic car_2/link), from tick {used[5].tick}" in text
    deaf = rewritten(tmp_path / "deaf", logged, without(RosterUpdate))
    status, output = hrcs(capsys, "replay", deaf, "--vehicle", "car_2")
    assert status == 2 and output.count("\n") == 1
    assert "none of the" in output and "record car_2/link too" in output


def test_a_car_that_was_handed_whole_rosters_needs_those_instead(tmp_path):
    settings = load_settings()
    relay, controller = Relay(settings, 7, known_empty=True), Controller(settings, "car_1", 1)
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("hrcs/run_info", run_info(settings, "car_1"), 100.0)
        for now_s in (100.0, 100.1, 100.2):
            roster = relay.tick(now_s)
            controller.control(Inputs(now_s, roster=roster))
            bag.write("car_1/status", controller.deliberate()[1], now_s)
            if now_s != 100.1:
                bag.write("hrcs/roster", roster, now_s)
    result = replay(tmp_path / "bag")
    assert "lacks 1 of its rosters, from tick 1" in replay_text(result)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vehicle", "car_9"], "it has car_1, car_2"),
        (["--set", "tube.speed_gian=1"], "speed_gain"),
    ],
)
def test_a_bad_argument_is_one_line(run, capsys, words, cause):
    status, output = hrcs(capsys, "replay", run.folder, *words)
    assert status == 2 and cause in output and output.count("\n") == 1


def test_a_bag_with_no_status_has_nothing_to_replay(logged, tmp_path):
    with pytest.raises(InputError, match="no HRCS status to replay.*/site/truth"):
        replay(rewritten(tmp_path / "bag", logged, without(Status)))


def spoiled(value, rng):
    """The same record with one leaf replaced by something that still decodes."""
    if is_dataclass(value):
        name = rng.choice(fields(value)).name
        return replace(value, **{name: spoiled(getattr(value, name), rng)})
    if isinstance(value, tuple):
        return (*value[1:], spoiled(value[0], rng)) if value else value
    if isinstance(value, float):
        return rng.choice([math.nan, math.inf, -math.inf, 1e300, -1e300, 1e9, 0.0, -value])
    if isinstance(value, str):
        return rng.choice(["", "=1+1", "<b>\n", "west_left"])
    if isinstance(value, State):
        return rng.choice(list(State))
    if type(value) is int:
        return rng.choice([0, 2**32 - 1])
    return value[:-1] * math.nan if hasattr(value, "shape") else value


@pytest.mark.parametrize("seed", range(4))
def test_nonsense_that_decodes_never_crashes_either_command(logged, tmp_path, seed):
    rng = random.Random(seed)

    def change(record):
        if isinstance(record, Truth) and seed % 2:
            return None
        sound = isinstance(record, RunInfo) or rng.random() > 0.1
        return record if sound else spoiled(record, rng)

    bag = rewritten(tmp_path / "bag", logged, change)
    write_outputs(analyze(bag), tmp_path / "out", report=seed < 2)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["vehicles"] >= 3
    text = replay_text(replay(bag, "car_2"))
    assert text.startswith("DIFFERENT") or "the bag lacks" in text
