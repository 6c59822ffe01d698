import csv
import math
import os
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from study_toys import toy_cases

from hrcs_core.errors import InputError
from hrcs_sim.cli import main
from hrcs_sim.studies import catalogue, runner, store, workers
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.runner import run_cases
from hrcs_sim.studies.statistics import estimate, failure_bound, mean, paired_difference
from hrcs_sim.studies.store import source_digest

needs_dask = pytest.mark.skipif(not find_spec("distributed"), reason="needs the extra `dask`")


def reused(outcomes):
    return [outcome.reused for outcome in outcomes]


def add_toy_study(monkeypatch, **arguments):
    def findings(rows):
        return Findings([Table("values", "Values", [{"Value": mean(rows, "value")}])])

    study = Study("toy", "Squares.", lambda options: toy_cases(**arguments), findings)
    monkeypatch.setitem(catalogue.STUDIES, "toy", study)


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path):
    flag = tmp_path / "interrupt"
    flag.touch()
    cases = toy_cases(interrupt_if=str(flag))
    with pytest.raises(KeyboardInterrupt):
        run_cases(cases, tmp_path, jobs=1)
    flag.unlink()
    outcomes = run_cases(cases, tmp_path, jobs=1)
    assert reused(outcomes) == [True, True, False, False]
    assert [outcome.metrics["value"] for outcome in outcomes] == [0, 1, 4, 9]


def test_results_of_other_settings_arguments_or_code_are_not_reused(tmp_path, monkeypatch):
    run_cases(toy_cases(), tmp_path, jobs=1)
    assert all(reused(run_cases(toy_cases(), tmp_path, jobs=1)))
    assert not any(reused(run_cases(toy_cases(settings_yaml="other"), tmp_path, jobs=1)))
    assert not any(reused(run_cases(toy_cases(arrivals=[[0.0, "north"]]), tmp_path, jobs=1)))
    for module in (runner, workers):
        monkeypatch.setattr(module, "code_version", lambda: "a later version")
    assert not any(reused(run_cases(toy_cases(), tmp_path, jobs=1)))


@pytest.mark.parametrize("solver", ["osqp", "clarabel", "daqp", "highspy", "scs", "qpsolvers"])
def test_the_code_version_follows_each_solver(solver, monkeypatch):
    before, version = store.code_version(), store._version
    monkeypatch.setattr(store, "_version", lambda name: "999" if name == solver else version(name))
    assert store.code_version.__wrapped__() != before


def test_the_code_version_follows_the_source_and_not_its_place(tmp_path):
    digests = []
    for place, text in (("a", "x = 1\n"), ("b", "x = 1\n"), ("c", "x = 2\n")):
        (tmp_path / place / "package" / "inner").mkdir(parents=True)
        (tmp_path / place / "package" / "inner" / "module.py").write_text(text)
        digests.append(source_digest([tmp_path / place / "package"]))
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize("damage", [b"", b'{"key": ', b"[]", b"\xff\xfe", b'{"metrics": {}}'])
def test_a_damaged_result_is_run_again(tmp_path, damage):
    run_cases(toy_cases(1), tmp_path, jobs=1)
    next((tmp_path / "store").iterdir()).write_bytes(damage)
    (outcome,) = run_cases(toy_cases(1), tmp_path, jobs=1)
    assert not outcome.reused and outcome.metrics["value"] == 0


def test_a_worker_that_dies_or_raises_loses_only_its_own_run(tmp_path):
    outcomes = run_cases(toy_cases(5, die_at=1, raise_at=3), tmp_path, jobs=2)
    assert [outcome.metrics.get("value") for outcome in outcomes] == [0, None, 4, None, 16]
    assert outcomes[1].failure == "crashed: its process died"
    assert outcomes[3].failure == "crashed: ZeroDivisionError: a fault in the run"
    assert outcomes[0].metrics["pid"] != os.getpid()


def test_a_worker_with_other_code_gives_no_result():
    metrics, error = workers.attempt(toy_cases(1)[0], "another version")
    assert not metrics and "other code" in error


def test_a_crash_is_reported_with_its_seed_and_tried_again(tmp_path, monkeypatch, capsys):
    add_toy_study(monkeypatch, raise_at=2)
    for stored in (0, 3):
        assert main(["study", "toy", "--jobs", "1", "--out", str(tmp_path)]) == 1
        printed = capsys.readouterr().out
        assert "seed 2 (kind toy): crashed: ZeroDivisionError" in printed
        assert f"4 runs, {stored} reused, 1 failed" in printed
    assert "Traceback" in (tmp_path / "toy.failed-1.txt").read_text()
    with (tmp_path / "toy.values.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert float(row["Value"]) == pytest.approx(10 / 3) and float(row["Value ci95"]) > 0


def test_only_a_run_that_must_be_safe_fails_the_study(tmp_path, monkeypatch):
    command = ["study", "toy", "--jobs", "1", "--out", str(tmp_path)]
    add_toy_study(monkeypatch, unsafe_at=1)
    assert main(command) == 1
    assert main(command) == 1, "a stored failure is still a failure"
    assert "seed 1 (kind toy): a rule was broken" in (tmp_path / "toy.md").read_text("utf-8")
    add_toy_study(monkeypatch, unsafe_at=1, must_be_safe=False)
    assert main(command) == 0
    assert not list(tmp_path.glob("toy.failed*"))


def test_intervals_match_the_textbook():
    assert estimate([1.0, 2.0, 3.0, None]).half_width == pytest.approx(4.303 / math.sqrt(3), 1e-3)
    assert math.isnan(estimate([1.0]).half_width) and math.isnan(estimate([]).mean)
    assert failure_bound(0, 200) == pytest.approx(1 - 0.05 ** (1 / 200))
    assert failure_bound(3, 3) == 1.0
    before = [{"seed": seed, "x": 10.0 * seed} for seed in range(4)]
    after = [{"seed": seed, "x": 10.0 * seed + 0.5} for seed in (3, 1, 2)]
    difference = paired_difference(after, before, "x")
    assert (difference.mean, difference.half_width) == (0.5, 0.0)


_ON_A_CLUSTER = """
import sys
from pathlib import Path
from distributed import LocalCluster
from study_toys import toy_cases
from hrcs_core.errors import InputError
from hrcs_sim.api import run_study
from hrcs_sim.studies import workers
from hrcs_sim.studies.runner import run_cases

folder = Path(sys.argv[1])
small = dict(seeds=1, overrides=["traffic.vehicles=2", "traffic.rate_per_hour=800"])
with LocalCluster(
    n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
) as cluster:
    address = cluster.scheduler_address
    outcomes = run_cases(toy_cases(raise_at=2), folder, cluster=address)
    print([outcome.metrics.get("value") for outcome in outcomes])
    there = run_study("traffic", folder / "there", cluster=address, **small)
    try:
        list(workers.on_cluster(toy_cases(), "another version", address))
    except InputError as error:
        print("refused", "another version" in str(error))
here = run_study("traffic", folder / "here", jobs=1, **small)
print("same", here.rows[0]["mean_energy_kj"] == there.rows[0]["mean_energy_kj"])
"""


@needs_dask
def test_a_dask_cluster_gives_the_same_results(tmp_path):
    child = subprocess.run(
        [sys.executable, "-c", _ON_A_CLUSTER, str(tmp_path)],
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
    )
    assert child.stdout.splitlines() == ["[0, 1, None, 9]", "refused True", "same True"], (
        child.stderr
    )


@needs_dask
def test_a_cluster_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"--cluster {address}"):
            run_cases(toy_cases(), tmp_path, cluster=address)
