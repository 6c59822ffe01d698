import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from mcap.reader import make_reader

from hrcs_core import __version__
from hrcs_sim.cli import COMMANDS, main
from hrcs_sim.running.folder import create_run_folder

HRCS = [sys.executable, "-m", "hrcs_sim"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", [(), *((name,) for name in COMMANDS)], ids=str)
def test_every_help_has_an_example(command, capsys):
    assert main([*command, "--help"]) == 0
    assert " ".join(["example:\n  hrcs", *command]) in capsys.readouterr().out


def test_the_module_runs_as_the_command():
    done = subprocess.run([*HRCS, "--version"], capture_output=True, text=True, check=True)
    assert done.stdout == f"hrcs {__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "required"),
        ("simulate", "invalid choice"),
        ("sim --vehicles 0", "vehicles"),
        ("sim --vehicles many", "--vehicles"),
        ("sim --rate nan", "rate"),
        ("sim --rate -5", "rate"),
        ("sim --duration 0", "duration"),
        ("sim --duration inf", "duration"),
        ("sim --duration 1e-9", "no car arrives"),
        ("sim --seed -1", "seed"),
        ("sim --rate 400 --arrivals a.csv", "not allowed with"),
        ("sim --arrivals absent.csv", "absent.csv"),
        ("sim --config absent.yaml", "absent.yaml"),
        ("sim --set radio.los=0.1", "radio.loss"),
        ("sim --set radio.loss=2", "radio.loss"),
        ("sim --set noise.disturbance_mps2=4", "noise.disturbance_mps2"),
        ("sim --set faults.earliest=0.9", "faults.latest"),
        ("fit absent.csv", "absent.csv"),
        ("fit absent.csv --type tram", "tram"),
    ],
)
def test_bad_input_gets_one_line_and_starts_nothing(arguments, cause, capsys, tmp_path):
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)
    assert cause in printed.err
    assert not any(tmp_path.iterdir())


def test_a_run_leaves_its_files_and_traces_the_listed_times(capsys):
    Path("a.csv").write_text("time_s,approach\n5,north\n9,east\n")
    assert main(["sim", "--arrivals", "a.csv"]) == 0
    (folder,) = Path("runs").iterdir()
    assert {"bag", "report.html", "summary.json", "trace.csv"} <= {p.name for p in folder.iterdir()}
    assert str(folder / "report.html") in capsys.readouterr().out
    first = next(csv.DictReader((folder / "trace.csv").read_text().splitlines()))
    assert (float(first["time_s"]), first["approach"]) == (pytest.approx(5.0), "north")


def test_a_dead_radio_ends_unfinished_with_status_1():
    options = "--vehicles 2 --set radio.loss=1 --set traffic.stall_s=5 --no-bag --no-report"
    assert main(["sim", "--out", "run", *options.split()]) == 1
    summary = json.loads(Path("run/summary.json").read_text())
    assert (summary["vehicles"], summary["finished"]) == (2, 0)
    assert not Path("run/bag").exists()
    assert not Path("run/report.html").exists()


@pytest.mark.parametrize("out", ["run", "run/summary.json"])
def test_an_existing_run_is_never_overwritten(out):
    Path("run").mkdir()
    Path("run/summary.json").write_text("kept")
    assert main(["sim", "--out", out]) == 2
    assert [path.read_text() for path in Path("run").iterdir()] == ["kept"]


def test_runs_started_together_get_folders_of_their_own():
    assert len({create_run_folder() for _ in range(5)}) == 5


def test_ctrl_c_leaves_a_closed_bag_and_no_traceback():
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    program = (
        "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "runpy.run_module('hrcs_sim', run_name='__main__')"
    )
    command = [sys.executable, "-c", program, "sim", "--duration", "36000", "--out", "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            deadline_s = time.monotonic() + 300.0
            while not Path("run/bag").exists() and child.poll() is None:
                assert time.monotonic() < deadline_s
                time.sleep(0.05)
            child.send_signal(signal.SIGINT)
            errors = child.communicate(timeout=300.0)[1]
        finally:
            child.kill()
    assert child.returncode == 130
    assert "Traceback" not in errors
    assert "hrcs analyze run/bag" in errors
    with next(Path("run/bag").glob("*.mcap")).open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count >= 1
