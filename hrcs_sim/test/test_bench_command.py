"""`hrcs bench` reports what it promises. How fast anything is, is not tested."""

import json
import subprocess
import sys

import pytest

from hrcs_sim.cli import main


def test_the_figures_are_there_as_json_and_as_a_table(capsys):
    pytest.importorskip("cvxpy", reason="needs the extra `bench`")
    from hrcs_sim.bench.table import as_table

    assert main(["bench", "--json", "--repeats", "2", "--vehicles", "2"]) == 0
    figures = json.loads(capsys.readouterr().out)
    for key in ("replan_ms", "reference_socp_ms", "sim_realtime_factor", "long_wait_p99_ms"):
        assert figures[key] > 0.0
    assert figures["replan_iterations"] >= 1.0
    assert {"osqp", "clarabel"} <= set(figures["backends"])
    assert [row["steps"] for row in figures["by_step"]] == [328, 164, 82, 41]
    assert figures["sim_safe"]
    assert figures["tick_cost"][0]["ticks"] > 100
    assert f"{figures['speedup']:.1f} times as fast" in as_table(figures)


def test_without_the_extra_it_says_what_to_install():
    hidden = "import sys; sys.modules['cvxpy'] = None"
    script = f"{hidden}; from hrcs_sim.cli import main; sys.exit(main(['bench']))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert "pip install '.[bench]'" in done.stderr


@pytest.mark.parametrize("option", ["--repeats", "--vehicles"])
def test_a_count_of_zero_is_refused(option, capsys):
    assert main(["bench", option, "0"]) == 2
    assert option in capsys.readouterr().err


def test_the_stop_is_timed_through_the_real_programs(ros):
    child = ros.python("-m", "hrcs_sim", "bench", "--stop", "1", "--json")
    assert child.wait() == 0, child.output
    figures = json.loads(child.output)
    assert figures["stop_cars"] == 4 and figures["stop_max_ms"] > 0


def tree_whose_command_is(folder, source):
    """A source tree with empty packages, but for this `python -m hrcs_sim`."""
    for name in ("hrcs_core", "hrcs_vehicle", "hrcs_coordinator", "hrcs_analysis", "hrcs_sim"):
        (folder / name / name).mkdir(parents=True)
        (folder / name / name / "__init__.py").touch()
    (folder / "hrcs_sim" / "hrcs_sim" / "__main__.py").write_text(source)
    return str(folder)


def test_each_side_of_a_comparison_runs_its_own_tree(tmp_path, monkeypatch, capsys):
    pytest.importorskip("cvxpy", reason="needs the extra `bench`")
    from hrcs_sim.bench.table import against_table

    this = tree_whose_command_is(tmp_path / "this", """print('{"speedup": 15.0}')""")
    other = tree_whose_command_is(tmp_path / "other", """print('{"speedup": 10.0}')""")
    monkeypatch.syspath_prepend(f"{this}/hrcs_sim")
    assert main(["bench", "--against", other, "--duration", "5", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["replan_speedup"] == {"this": 15.0, "other": 10.0, "ratio": 1.5}
    for row in (figures["sim_s"], figures["analyze_s"]):
        assert row["ratio"] == row["this"] / row["other"] > 0.0
    assert "5 s of traffic" in against_table(figures)


def test_a_run_that_fails_is_not_taken_for_a_quick_one(tmp_path, capsys):
    pytest.importorskip("cvxpy", reason="needs the extra `bench`")
    other = tree_whose_command_is(tmp_path, "raise SystemExit('out of order')")
    assert main(["bench", "--against", other]) == 2
    assert "ended with status 1: out of order" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--against", "nowhere"], "nowhere: not a source tree of HRCS"),
        (["--against", ".", "--duration", "nan"], "--duration: must be"),
        (["--duration", "60"], "--duration belongs to --against"),
        (["--against", ".", "--stop"], "not allowed with"),
    ],
)
def test_a_comparison_that_means_nothing_is_refused(words, cause, capsys):
    pytest.importorskip("cvxpy", reason="needs the extra `bench`")
    assert main(["bench", *words]) == 2
    assert cause in capsys.readouterr().err
