"""Spin explores every state of the Promela model of the protocol. See docs/verification.md."""

import inspect
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from hrcs_core.records import RosterEntry
from hrcs_vehicle.coordination import commit_rule

MODEL = Path(commit_rule.__file__).parent / "promela"
pytestmark = [
    pytest.mark.skipif(not shutil.which("spin"), reason="needs spin; .ci/run fails without it"),
    pytest.mark.timeout(1200),
]

CONTACT = ("collision", "shared_junction")
# Each safeguard: the model and the switches under which its removal shows, and how it may show.
SAFEGUARDS = {
    "lane_order_by_time": ("flow", "", ["collision"]),
    "memory": ("flow", "LOST_MEMORY", ["collision"]),
    "registration": ("fail_safe", "", ["collision"]),
    "ready_roster_to_enter": ("fail_safe", "LOST_MEMORY", ["collision"]),
    "known_to_followers": ("fail_safe", "", ["collision"]),
    "unheard_leaders": ("fail_safe", "LOST_MEMORY", ["collision"]),
    "keeping_behind": ("fail_safe", "", ["collision"]),
    "only_newer_messages": ("fail_safe", "LATE_ANNOUNCEMENTS", CONTACT),
    "roster_is_ready": ("flow", "LOST_MEMORY", CONTACT),
    "has_a_place": ("flow", "", ["shared_junction"]),
    "holds_the_lease": ("flow", "LATE_ROSTERS", ["shared_junction"]),
    "leaders_have_committed": ("flow", "", ["collision"]),
    "rivals_have_settled": ("flow", "", ["shared_junction"]),
    "planning_after_commitments": ("flow", "", ["shared_junction"]),
    "one_proposal_at_a_time": ("flow", "", ["shared_junction"]),
    "heeding_a_waver": ("flow", "", ["collision"]),
    "waiting_for_followers": ("flow", "", ["collision"]),
    "echo_of_a_turn": ("fail_safe", "", ["shared_junction"]),
    "echo_of_the_present_claim": ("fail_safe", "LATE_ANNOUNCEMENTS", ["shared_junction"]),
    "ready_roster_to_claim": ("fail_safe", "LOST_MEMORY", ["shared_junction"]),
    "waiting_for_lower_turns": ("fail_safe", "", ["shared_junction"]),
    "unheard_claimants": ("fail_safe", "LOST_MEMORY", ["shared_junction"]),
    "claims_that_never_lapse": ("fail_safe", "", ["shared_junction"]),
    "withdrawing_only_before_the_line": ("fail_safe", "", ["shared_junction"]),
    "inheritance": ("fail_safe", "", ["shared_junction"]),
    "withdrawing_behind_a_leader": ("fail_safe", "", ["deadlock"]),
    "admission_that_expires": ("fail_safe", "RELEASES", ["collision"]),
    "registering_afresh": ("fail_safe", "RELEASES", ["collision"]),
    "whole_copies": ("fail_safe", "OLD_ENTRIES", CONTACT),
    "turn_in_the_outline": ("fail_safe", "OLD_ENTRIES RESTARTS", ["shared_junction"]),
    "placed_in_the_outline": ("flow", "OLD_ENTRIES", ["shared_junction"]),
    "waiting_for_every_edition": ("transfer", "", ["mismatch"]),
    "a_copy_for_each_epoch": ("transfer", "NO_HEALING", ["mismatch", "forged"]),
    "matching_parts": ("transfer", "", ["forged"]),
    "acknowledging_only_what_was_used": ("transfer", "", ["stuck"]),
    "noticing_a_new_copy": ("transfer", "", ["stuck"]),
}


def violation(folder, model, switches, optimise="-O0"):
    """The assertion that fails, or None after a search that was complete."""

    def run(*command):
        return subprocess.run(
            command, cwd=folder, check=True, capture_output=True, text=True
        ).stdout

    run("spin", *(f"-D{switch}" for switch in switches.split()), "-a", MODEL / f"{model}.pml")
    run("cc", optimise, "-w", "-DSAFETY", "-DNOREDUCE", "-o", "pan", "pan.c")
    report = run("./pan", "-n", "-E", "-m2000000", "-w22")
    print(report)
    if failed := re.search(r"assertion violated +!\((\w+)\)", report):
        return failed[1]
    assert "errors: 0" in report and "Full statespace search" in report
    assert not re.search("too small|not completed|out of memory", report)
    return None


@pytest.mark.parametrize(
    ("model", "switches", "optimise"),
    [
        ("fail_safe", "LATE_ROSTERS LATE_ANNOUNCEMENTS RESTARTS", "-O1"),
        ("fail_safe", "OLD_ENTRIES LATE_ANNOUNCEMENTS RELEASES", "-O0"),
        ("fail_safe", "OLD_ENTRIES RESTARTS RELEASES", "-O0"),
        ("fail_safe", "LATE_ROSTERS RELEASES", "-O0"),
        ("fail_safe", "OLD_ENTRIES LOST_MEMORY", "-O0"),
        ("flow", "LATE_ROSTERS", "-O1"),
        ("flow", "LATE_ANNOUNCEMENTS RESTARTS", "-O1"),
        ("flow", "OLD_ENTRIES RESTARTS RELEASES", "-O0"),
        ("flow", "OLD_ENTRIES LOST_MEMORY", "-O0"),
        ("transfer", "", "-O1"),
    ],
)
def test_no_order_of_events_breaks_the_protocol(tmp_path, model, switches, optimise):
    assert violation(tmp_path, model, switches, optimise) is None


@pytest.mark.parametrize("name", SAFEGUARDS)
def test_each_safeguard_is_needed(tmp_path, name):
    model, switches, expected = SAFEGUARDS[name]
    assert violation(tmp_path, model, f"WITHOUT_{name} {switches}") in expected


def test_flow_does_not_withstand_a_car_that_stops_dead(tmp_path):
    assert violation(tmp_path, "flow", "DEAD_STOP") in CONTACT


def test_flow_is_not_safe_merely_because_nobody_moves(tmp_path):
    assert violation(tmp_path, "flow", "NOBODY_FINISHES") == "finished"


def test_the_outline_has_the_fields_that_the_model_relies_on():
    fields = re.findall(r"(?:a|self)\.([\w.]+)", inspect.getsource(RosterEntry.outline.fget))
    modelled = ["phase", "blocking", "wavering", "place.ticket", "placed", "lapsed", "turn"]
    assert fields == ["announcement", *modelled], "bring OUTLINE in both models up to date"


def test_every_condition_of_the_code_and_every_switch_of_the_model_is_tried():
    text = "".join(path.read_text() for path in MODEL.glob("*.pml"))
    assert set(re.findall(r"(?:ifn?def |defined\()WITHOUT_(\w+)", text)) == set(SAFEGUARDS)
    assert {rule.__name__.lstrip("_") for rule in commit_rule.CONDITIONS} <= set(SAFEGUARDS)
