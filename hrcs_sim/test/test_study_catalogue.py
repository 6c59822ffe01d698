import json
import math
import re
import shlex
import subprocess
import sys
from collections import Counter
from dataclasses import astuple, replace
from importlib.util import find_spec
from pathlib import Path

import pytest

from hrcs_coordinator.relay import Relay
from hrcs_core.settings import settings_from_yaml
from hrcs_sim.api import run_study
from hrcs_sim.cli import main
from hrcs_sim.studies.cases import Options
from hrcs_sim.studies.catalogue import GROUPS, STUDIES
from hrcs_sim.studies.catalogue.fronts import change_percent
from hrcs_sim.studies.findings import write_findings
from hrcs_sim.studies.runner import run_cases
from hrcs_sim.studies.statistics import jackknife, mean

ROOT = Path(__file__).resolve().parents[2]
TINY = {"quick": True, "seeds": 1, "overrides": ["traffic.vehicles=2"], "jobs": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, as the studies share their runs."""
    return tmp_path_factory.mktemp("studies")


@pytest.mark.parametrize(
    "name", ["safety", "radio", "junctions", "real-cars", "traffic", *GROUPS["paper"]]
)
def test_a_study_writes_its_tables_and_figure(name, folder):
    only = ["step=0", "step=7", "step=E"] if name == "paper-steps" else []
    result = run_study(name, folder, only=only, **TINY)
    assert result.failures == []
    page = result.page.read_text(encoding="utf-8")
    assert result.tables and f"hrcs study {name} --quick --seeds 1" in page
    assert not re.search(r"\b(nan|None)\b", page)
    for table in result.tables:
        assert (folder / f"{name}.{table}.csv").stat().st_size > 0
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not find_spec("cvxpy"), reason="needs the extra `bench`")
def test_the_closed_loop_never_beats_the_optimum(folder):
    result = run_study("optimality", folder, **TINY)
    assert result.failures == []
    for row in result.rows:
        if row["part"] == "order":
            assert row["excess_delay_s"] >= -1e-6
        else:
            assert -0.5 < row["above_same_percent"] < 30.0
    (searched,) = (row for row in result.rows if row["part"] == "search")
    assert searched["best_cost_kj"] <= searched["same_cost_kj"] * 1.001


def test_the_safety_study_covers_every_combination():
    cases = STUDIES["safety"].cases(Options(seeds=36))
    cells = Counter(tuple(case.labels.values()) for case in cases if case.labels["rate"] < 1500)
    assert len(cells) == 2 * 3 * 3 * 2 and len({case.seed for case in cases}) == len(cases) == 37
    for case in cases[:3] + cases[-1:]:
        settings = settings_from_yaml(case.settings_yaml)
        stated = (settings.scheduler.policy, settings.traffic.rate_per_hour, settings.noise.mode)
        assert stated == tuple(case.labels.values())[1:]
    assert settings.traffic.duration_s == 60.0


def test_larger_design_bounds_leave_the_true_noise_alone():
    cases = STUDIES["paper-bounds"].cases(Options(quick=True))
    tripled = next(case for case in cases if case.labels["variant"] == 3)
    assert settings_from_yaml(tripled.settings_yaml).noise.speed_mps == pytest.approx(0.3)
    assert tripled.arguments["noise"]["speed_mps"] == 0.1


def test_a_point_is_compared_with_the_paired_mean_front_and_never_beyond_it():
    def run(variant, seed, weight_w, time_s, energy_kj):
        time_s += 3.0 * seed  # some seeds are far busier than others, on both sides alike
        labels = {"variant": variant, "seed": seed, "time_weight_w": weight_w}
        return labels | {"mean_travel_time_s": time_s, "mean_energy_kj": energy_kj}

    rows = [run("a", seed, 1e5, 10, 200) for seed in range(5)]
    rows += [run("a", seed, 2e3, 14, 100) for seed in range(2)]
    rows += [
        run(name, seed, 1e5, s, 165) for seed in range(4) for name, s in (("b", 12), ("c", 15))
    ]
    energy = change_percent(rows, "b", "a", "mean_energy_kj")
    assert (energy.mean, energy.half_width) == pytest.approx((10.0, 0.0), abs=1e-9)
    assert change_percent(rows, "a", "b", "mean_energy_kj").mean == pytest.approx(-100 / 11)
    assert change_percent(rows, "b", "a", "mean_travel_time_s").mean == pytest.approx(60 / 15.9)
    assert math.isnan(change_percent(rows, "c", "a", "mean_energy_kj").mean)


def test_the_jackknife_gives_students_interval_for_a_mean():
    rows = [{"seed": seed, "x": x} for seed, x in enumerate((1.0, 4.0, 2.0, 9.0))]
    found = jackknife(rows, lambda rows: mean(rows, "x").mean)
    assert astuple(found) == pytest.approx(astuple(mean(rows, "x")))


def test_the_cars_that_the_study_gives_priority_are_the_ones_that_it_reports(tmp_path):
    result = run_study("priority", tmp_path, quick=True, overrides=["traffic.vehicles=8"], jobs=1)
    given, plain = result.rows[:2]
    assert (given["priority_vehicles"], plain["priority_vehicles"]) == (1, 0)
    line = result.tables["gain"].rows[0]
    assert line["Their delay, s"].mean == pytest.approx(given["mean_priority_delay_s"], abs=1e-5)


def test_a_measured_trace_slows_the_cars_and_an_edited_one_is_run_again(tmp_path):
    trace = tmp_path / "trips.csv"
    asked = {**TINY, "traces": [trace], "only": ["level=flow", "radio=trips.csv"]}
    delays_s = []
    for round_trip_ms in (10, 3000):
        trace.write_text(f"time_ms,rtt_ms\n0,{round_trip_ms}\n15000,10\n")
        (outcome,) = run_study("radio-link", tmp_path, **asked).outcomes
        assert not outcome.reused and not outcome.failure
        delays_s.append(outcome.metrics["mean_delay_s"])
    assert delays_s[1] > delays_s[0] + 0.5


def test_the_soak_has_50000_crossings_at_both_levels_on_every_layout():
    cases = STUDIES["soak"].cases(Options(overrides=["traffic.van_share=0", "traffic.bus_share=0"]))
    assert sum(settings_from_yaml(case.settings_yaml).traffic.vehicles for case in cases) > 50_000
    assert set(Counter(tuple(case.labels.values()) for case in cases).values()) == {2}


def test_the_soak_sees_a_leak(tmp_path, monkeypatch):
    receive = Relay.receive

    def leaky(self, announcement, now_s):
        vars(self).setdefault("kept", {})[announcement.registration.crossing] = bytearray(100_000)
        return receive(self, announcement, now_s)

    monkeypatch.setattr(Relay, "receive", leaky)
    result = run_study("soak", tmp_path, **{**TINY, "overrides": ["traffic.vehicles=5"]})
    (row,) = result.rows
    assert [line["Cars"] for line in result.tables["safety"].rows] == [5, 5]
    assert (row["finished"], row["deadlocked"]) == (5, False)
    assert row["coordinator_growth_bytes"] == pytest.approx(100_000, rel=0.05)


def test_an_unsafe_run_fails_its_study_and_the_page_says_how_to_repeat_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    unsafe = ["tube.enabled=false", "noise.mode=extreme", "traffic.rate_per_hour=800"]
    words = [word for text in [*unsafe, "traffic.vehicles=3"] for word in ("--set", text)]
    assert main(["study", "traffic", "--seeds", "1", "--jobs", "1", "--out", ".", *words]) == 1
    page = Path("traffic.md").read_text(encoding="utf-8")
    command = shlex.split(re.search(r"Repeat it: `hrcs (.*)`", page)[1])
    assert main([*command, "--out", "again", "--no-bag", "--no-report"]) == 1
    stored = json.loads(next(Path("store").iterdir()).read_text())["metrics"]
    assert (
        json.loads(Path("again/summary.json").read_text())["mean_delay_s"] == stored["mean_delay_s"]
    )


@pytest.mark.parametrize("name", ["radio", "paper-tube", "paper-horizon", "paper-bounds"])
def test_findings_survive_crashes_of_all_but_one_run(name, folder, tmp_path):
    cases = STUDIES[name].cases(Options(1, 0, True, None, TINY["overrides"]))
    (last,) = run_cases(cases[-1:], folder, jobs=1)
    crashed = [replace(last, case=case, metrics={}, error="Fault") for case in cases[:-1]]
    result = write_findings(STUDIES[name], [*crashed, last], tmp_path, "")
    assert result.tables and len(result.failures) == len(crashed)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "name a study"),
        ("trafic", "did you mean traffic?"),
        ("traffic nonsense --quick", "no study is called 'nonsense'"),
        ("traffic --only rate=800", "the label 'rate' is not one of demand, seed"),
        ("traffic --only demand=80", "did you mean 800?"),
        ("traffic --trace absent.csv", "takes none"),
        ("radio-link --trace absent.csv", "absent.csv"),
        ("traffic --seeds 0", "--seeds 0"),
        ("traffic --first-seed -1", "--first-seed -1"),
        ("traffic --quick --jobs 0", "--jobs 0"),
        ("traffic --set radio.los=0.1", "radio.loss"),
        ("traffic --set traffic.duration_s=0.001", "no car arrives"),
        ("traffic --arrivals absent.csv", "absent.csv"),
        ("safety --arrivals absent.csv", "makes its own"),
        ("radio --set Radio.Loss=0.1", "varies this setting itself"),
    ],
)
def test_bad_input_gets_one_line_before_any_run(words, cause, tmp_path, capsys):
    assert main(["study", *words.split(), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "out").exists()


def test_the_manual_lists_every_study():
    manual = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `([a-z][a-z-]*)` ", manual, re.MULTILINE)) == set(STUDIES)


def test_the_example_runs_a_study_from_a_script(tmp_path):
    command = [sys.executable, str(ROOT / "examples" / "run_study.py"), str(tmp_path)]
    child = subprocess.run(command, capture_output=True, text=True)
    assert child.returncode == 0, child.stdout + child.stderr
    assert re.findall(r"^(\w+): mean delay \d", child.stdout, re.MULTILINE) == ["fifo", "insertion"]
    assert (tmp_path / "fifo" / "traffic.png").exists()
