"""The files of a run's folder, read back as a user's script would."""

import csv
import json
import math

import pytest
from built_runs import DEFAULT, judge, steady

from hrcs_analysis.outputs import summary_table, write_outputs
from hrcs_analysis.run import RunCollector
from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import load_settings


def rows(path, **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_the_trace_has_the_promised_columns_and_frame(tmp_path):
    run = judge(steady("a", "north_straight", 0.0, force_n=150.0))
    write_outputs(run, tmp_path, report=False)
    header, first, *rest = rows(tmp_path / "trace.csv")
    assert ", ".join(header) == (
        "time_s, vehicle, approach, movement, position_m, speed_mps, force_n, "
        "x_m, y_m, heading_rad, length_m, width_m"
    )
    assert first[1:4] == ["a", "north", "straight"]
    expected = [0, 0, 10, 150, -2.5, 157, -math.pi / 2, 4, 1.8]
    assert [float(cell) for cell in first[:1] + first[4:]] == pytest.approx(expected, abs=1e-4)
    assert len(rest) == 400
    assert json.loads((tmp_path / "summary.json").read_text()) == run.summary
    assert not (tmp_path / "report.html").exists()


def test_a_surveyed_sites_trace_is_about_its_centre(tmp_path):
    site = load_settings("site")
    route = next(iter(build_junction(site).routes.values()))
    drive = steady("a", route.name, 0.0, 3.0, to_m=route.end_m(4.0))
    write_outputs(judge(drive, settings=site, truth=False), tmp_path, report=False)
    distances = [
        math.hypot(float(row[7]), float(row[8])) for row in rows(tmp_path / "trace.csv")[1:]
    ]
    assert min(distances) < 10


@pytest.mark.parametrize("name", ["=1+1", " @SUM(A1)", "-2", '+a,"b"', "x;=1+1", "\t=1", "a\n=1"])
def test_no_name_becomes_a_formula_or_a_second_row(name, tmp_path):
    write_outputs(judge(steady(name, "north_straight", 0.0)), tmp_path, report=False)
    for file, column, count in (("trace.csv", 1, 402), ("cars.csv", 0, 2), ("events.csv", 1, 2)):
        table = rows(tmp_path / file)
        assert len((tmp_path / file).read_text().splitlines()) == count
        assert len(table[1]) == len(table[0])
        assert not any(part.lstrip()[0] in "=+-@" for part in table[1][column].split(";"))


def test_notes_are_shown_but_cannot_steer_the_terminal():
    collector = RunCollector(DEFAULT)
    collector.note("cut off in \x1b[2Jmid-write")
    assert summary_table(collector.finish()).endswith("Note: cut off in ?[2Jmid-write")


def test_a_folder_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: cannot write"):
        write_outputs(RunCollector(DEFAULT).finish(), tmp_path / "taken")
