"""The search finds the faults of release 0.1.0 when they are put back, and not when mended."""

import shlex
from random import Random

import pytest

from hrcs_core.errors import InputError
from hrcs_core.settings import load_settings
from hrcs_sim.api import run_study
from hrcs_sim.cli import main
from hrcs_sim.studies.cases import Options
from hrcs_sim.studies.catalogue import STUDIES
from hrcs_sim.studies.hazards.released_faults import RELEASED_FAULTS
from hrcs_sim.studies.hazards.scenes import Director


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", RELEASED_FAULTS)
def test_a_released_fault_is_found_and_shrunk_to_one_command(name, tmp_path, capsys):
    cases = STUDIES["hazards-control"].cases(Options(quick=True))
    (case,) = (case for case in cases if case.labels["unmended"] == name)
    (finding,) = case.measure(case)["findings"]
    words = [*shlex.split(finding["command"])[1:], "--no-bag", "--no-report", "--out"]
    fault = RELEASED_FAULTS[name]
    with fault.put_back():
        assert main([*words, str(tmp_path / "released")]) == 1
    assert "collision" in capsys.readouterr().out
    main([*words, str(tmp_path / "mended"), "--set", f"protocol.assurance={fault.searched_as}"])
    verdict = capsys.readouterr().out.splitlines()[0]
    assert "finished" in verdict and "collision" not in verdict


def test_the_study_counts_its_runs_and_resumes(tmp_path):
    small = {"seeds": 2, "first_seed": 7, "overrides": ["traffic.vehicles=2"], "jobs": 1}
    first, again = (run_study("hazards", tmp_path, **small) for _ in range(2))
    rows = first.tables["levels"].rows
    assert [(row["Level"], row["Runs"], row["Cars"]) for row in rows] == [
        ("fail_safe", 2, 4),
        ("flow", 2, 4),
    ]
    assert first.failures == []
    assert all(outcome.reused for outcome in again.outcomes) and again.rows == first.rows


def test_flow_gets_only_radio_faults_and_restarts_and_fail_safe_gets_all():
    def kinds(level):
        director = Director(load_settings("default"), level, [], Random(0))
        return {kind for _ in range(40) for kind in director.varied(director.fresh()).kinds}

    radio = {"radio_silence", "radio_up", "radio_down", "coordinator_restart"}
    assert kinds("flow") == radio
    assert kinds("fail_safe") > radio | {"power_loss", "node_restart", "driver_brake"}


def test_a_script_of_the_users_is_refused():
    with pytest.raises(InputError, match="faults.script: the study varies"):
        STUDIES["hazards"].cases(Options(overrides=["faults.script=coordinator_restart at 3s"]))
