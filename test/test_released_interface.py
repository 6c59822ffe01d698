"""A program written against a release keeps working: today's interface holds all of each one's.

`interface/VERSION.json` is what `interface/describe.py` printed for that release's checkout.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DESCRIBE = ROOT / "test" / "interface" / "describe.py"
RELEASED = {path.stem: json.loads(path.read_text()) for path in DESCRIBE.parent.glob("*.json")}

# Facts that were changed on purpose, each with the reason why no program breaks.
CHANGED = {
    f"tube.{name}_gain": "a gain that is left out is now chosen for the car; a given one is kept"
    for name in ("position", "speed", "observer_position", "observer_speed")
}
# These appear later, as `test_link_over_dds.py` shows: the first once the coordinator turns out
# to take no receipts, and the second once the car's first receipt has come.
ON_DEMAND = {"car_1_controller reads /hrcs/roster", "coordinator publishes /car_1/link"}


def keeps(name, old, new):
    """Whether what relied on the old fact can rely on the new one."""
    if name.endswith("()"):
        return keeps_arguments(old, new)
    if isinstance(old, list):  # fields and columns: new ones go at the end
        return new[: len(old)] == old
    if name.endswith(" low"):
        return new <= old
    if name.endswith(" high"):
        return new >= old
    return new == old


def keeps_arguments(old, new):
    def by_name(arguments):
        return {
            name: default for name, _, default in (x.strip("*").partition("=") for x in arguments)
        }

    def positional(arguments):
        return list(by_name(text for text in arguments if text[0] != "*"))

    before, now = by_name(old), by_name(new)
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and all(name in now and default in ("", now[name]) for name, default in before.items())
        and all(default for name, default in now.items() if name not in before)
    )


def assert_kept(part, today):
    assert RELEASED
    broken = [
        f"{name}: {old} in {release}, now {today.get(name, 'gone')}"
        for release, parts in RELEASED.items()
        for name, old in parts[part].items()
        if name not in ON_DEMAND
        if name not in today or not (name in CHANGED or keeps(name, old, today[name]))
    ]
    assert not broken, "\n".join(broken)


@pytest.fixture(scope="module")
def today():
    parts = ("python", "commands", "runs", "settings", "packages")
    return json.loads(subprocess.check_output([sys.executable, DESCRIBE, ROOT, *parts]))


@pytest.mark.parametrize("part", ["python", "commands", "runs", "settings", "packages"])
def test_all_that_was_released_is_still_there(part, today):
    assert_kept(part, today[part])


def test_the_nodes_keep_their_flags_topics_and_services(ros):
    child = ros.python(DESCRIBE, ROOT, "nodes")
    assert child.wait() == 0, child.output
    printed = re.search(r"^\{$.*^\}$", child.output, re.MULTILINE | re.DOTALL)  # among the logs
    assert_kept("nodes", json.loads(printed[0])["nodes"])


@pytest.mark.parametrize(
    ("name", "old", "new", "kept"),
    [
        ("f()", ["a", "b=1"], ["a", "b=1", "c=2"], True),
        ("f()", ["a", "*b=1"], ["a=0", "b=1"], True),
        ("f()", ["a", "b=1"], ["a", "c=2", "b=1"], False),
        ("f()", ["a", "b=1"], ["a", "b=2"], False),
        ("f()", ["a", "b=1"], ["a", "*b=1"], False),
        ("f()", ["a"], ["a", "*c"], False),
        ("trace.csv", ["t", "x"], ["t", "x", "y"], True),
        ("trace.csv", ["t", "x"], ["t", "y", "x"], False),
        ("lag_s high", 2.0, 3.0, True),
        ("lag_s low", 0.0, 0.1, False),
    ],
)
def test_a_break_is_told_from_an_addition(name, old, new, kept):
    assert keeps(name, old, new) is kept
