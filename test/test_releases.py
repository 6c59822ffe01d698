"""Every release must open the files of all the releases before it.

Each folder of `releases` was made once, by the release that it is named for, and never changes.
"""

import json
from collections import Counter
from pathlib import Path

import pytest
import yaml

from hrcs_analysis.analyze import analyze
from hrcs_analysis.bags import Recording
from hrcs_analysis.replay import replay
from hrcs_core import __version__
from hrcs_core.settings import load_settings, settings_to_yaml

RELEASES = Path(__file__).parent / "releases"
COUNTS = ("vehicles", "finished", "violations", "supervisor_interventions", "tube_exits")

each_release = pytest.mark.parametrize(
    "folder", sorted(filter(Path.is_dir, RELEASES.iterdir())), ids=lambda folder: folder.name
)


def leaves(tree, prefix=""):
    if not isinstance(tree, dict):
        return {prefix: tree}
    return {k: v for key in tree for k, v in leaves(tree[key], f"{prefix}.{key}").items()}


def test_this_release_has_left_its_files():
    assert (RELEASES / __version__).is_dir()


@each_release
def test_its_bag_is_read_whole_and_gives_its_counts(folder):
    stored = json.loads((folder / "summary.json").read_text())
    summary = analyze(folder / "bag").summary
    assert summary["notes"] == []
    assert stored["finished"] > 0
    assert {key: summary[key] for key in COUNTS} == {key: stored[key] for key in COUNTS}


@each_release
def test_every_message_of_hrcs_in_its_bag_decodes(folder):
    about = yaml.safe_load((folder / "bag" / "metadata.yaml").read_text())
    stored = Counter()
    for topic in about["rosbag2_bagfile_information"]["topics_with_message_count"]:
        stored[topic["topic_metadata"]["type"].rpartition("/")[2]] += topic["message_count"]
    del stored["Odometry"], stored["LongitudinalCommand"]  # copies of what each status holds
    with Recording(folder / "bag") as recording:
        read = Counter(type(record).__name__ for _, record in recording.records(repeats=True))
        assert (read, recording.problems()) == (stored, [])
    assert ("RosterUpdate" in read) == (folder.name != "0.1.0")


@each_release
def test_its_bag_has_every_input_for_a_replay(folder):
    # The commands may differ: a later controller may be better, and another machine rounds anew.
    cars = replay(folder / "bag").cars
    assert cars and all(car.ticks > 0 and car.first_gap_tick is None for car in cars)


@each_release
def test_its_settings_load_with_every_value_kept(folder):
    path = folder / "settings.yaml"
    stored = leaves(yaml.safe_load(path.read_text()))
    loaded = leaves(yaml.safe_load(settings_to_yaml(load_settings(path))))
    assert len(stored) > 50
    assert {key: loaded.get(key) for key in stored} == stored
