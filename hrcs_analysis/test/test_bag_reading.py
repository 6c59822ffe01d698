"""Whole bags, in every form that rosbag2 gives them."""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from mcap.writer import CompressionType
from sample_bags import (
    INFO,
    entries,
    execute,
    read,
    records_of,
    roster,
    status,
    write_mcap,
    write_ours,
    write_rosbag2,
)

from hrcs_analysis.analyze import analyze
from hrcs_analysis.bags import Recording
from hrcs_core import topics
from hrcs_core.errors import InputError
from hrcs_core.message_fields import FORMAT_VERSION
from hrcs_core.recording.cdr import encode
from hrcs_core.records import Command, RunInfo, Status

ROOT = Path(__file__).resolve().parents[2]
REAL_BAGS = ROOT.parent / "shared" / "data" / "bags"
LISTED = entries(60)
WHOLE = (records_of(LISTED), [])


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("mode", ["NONE", "FILE", "MESSAGE"])
def test_each_storage_and_compression_as_folder_or_file_with_or_without_metadata(
    tmp_path, storage, mode
):
    file = write_rosbag2(tmp_path / "bag", LISTED, storage, mode, namespace="/track/north")
    assert read(file.parent) == read(file) == read(file.parent / "metadata.yaml") == WHOLE
    (file.parent / "metadata.yaml").unlink()
    assert read(file.parent) == WHOLE


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.LZ4},
        {"compression": CompressionType.NONE, "enable_crcs": False},
        {"use_chunking": False},
        {"use_statistics": False, "repeat_channels": False, "repeat_schemas": False},
        {"definition": lambda _: ""},
    ],
)
def test_each_way_of_writing_mcap(tmp_path, options):
    assert read(write_mcap(tmp_path / "bag.mcap", LISTED, **options)) == WHOLE


def test_humbles_sqlite_has_no_definitions(tmp_path):
    file = write_rosbag2(tmp_path / "bag", LISTED, version=8)
    execute(file, "DROP TABLE message_definitions; DROP TABLE metadata; DROP TABLE schema;")
    assert read(file.parent) == WHOLE


def test_a_runs_folder_and_awkward_names(tmp_path):
    write_rosbag2(tmp_path / "run" / "bag", LISTED)
    (tmp_path / "run").rename(tmp_path / "day 1 #2 50%?")
    (tmp_path / "day 1 #2 50%?" / "bag" / "._bag.db3").write_text("left by macOS")
    assert read(tmp_path / "day 1 #2 50%?") == WHOLE


def test_a_split_bag_keeps_its_order_across_equal_times(tmp_path):
    for part, start in enumerate(range(0, len(LISTED), 7)):
        write_mcap(tmp_path / f"bag_{part}.mcap", LISTED[start : start + 7])
    assert read(tmp_path) == WHOLE


def test_one_bag_for_each_car_is_merged_in_time_without_repeats(tmp_path):
    write_ours(tmp_path / "a", entries(60, ["car_1"]))
    write_rosbag2(tmp_path / "b", [(t, r, s + 0.001) for t, r, s in entries(60, ["car_2"])])
    assert read(tmp_path / "a", tmp_path / "b") == read(tmp_path) == WHOLE
    assert read(tmp_path / "a", tmp_path / "a") == read(tmp_path / "a")


def test_a_restarted_node_is_no_repeat(tmp_path):
    other = replace(INFO, settings_yaml="other")
    listed = [(topics.RUN_INFO, info, 1.0) for info in (INFO, other, INFO)]
    listed += [("car_1/status", status("car_1", 0, boot), 2.0) for boot in (1, 2)]
    listed += [(topics.ROSTER, replace(roster(1), epoch=epoch), 3.0) for epoch in (1, 2)]
    assert read(write_ours(tmp_path / "bag", listed)) == (records_of(listed), [])


def test_two_simulations_are_not_mixed(tmp_path):
    for seed in (1, 2):
        info = replace(INFO, source="simulator", seed=seed)
        write_ours(tmp_path / f"run_{seed}", [(topics.RUN_INFO, info, 0.0)])
    with pytest.raises(InputError, match="different simulations"):
        read(tmp_path)


def test_a_newer_format_is_refused_even_if_nothing_else_in_it_can_be_read(tmp_path):
    def newer(record):
        later = encode(replace(INFO, format_version=FORMAT_VERSION + 1))
        return later[:8] if isinstance(record, RunInfo) else b"other"

    path = write_mcap(tmp_path / "bag.mcap", LISTED[::-1], serialize=newer)
    with pytest.raises(InputError, match=f"format {FORMAT_VERSION + 1}.*install a newer release"):
        analyze(path)


def test_definitions_with_comments_as_ros_stores_them_are_ours(tmp_path):
    def commented(text):
        own = (ROOT / "hrcs_msgs" / "msg" / "Status.msg").read_text()
        return re.sub(r"\A.*?(?======)", lambda _: own, text, flags=re.DOTALL)

    listed = [entry for entry in LISTED if isinstance(entry[1], Status)]
    assert read(write_mcap(tmp_path / "bag.mcap", listed, commented)) == (records_of(listed), [])


def test_an_edited_message_is_skipped_and_not_misread(tmp_path):
    def edited(text):
        return text.replace("float64 x_m", "float64 z_m\nfloat64 x_m")

    records, problems = read(write_mcap(tmp_path / "bag.mcap", LISTED, edited))
    assert not any(isinstance(record, Status) for record in records)
    assert "60 messages on /car_1/status were skipped" in problems[0]
    assert "other fields" in problems[0]


def test_temporary_copies_are_removed(tmp_path, monkeypatch):
    file = write_rosbag2(tmp_path / "bag", LISTED, mode="FILE")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with Recording(file):
        assert any(path.is_file() for path in scratch.rglob("*"))
    with pytest.raises(InputError):
        Recording([file, tmp_path / "absent"])
    assert not any(scratch.iterdir())


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "nothing in it"), (b"time,x\n", "neither MCAP nor"), (b"#ROSBAG V2.0\n", "ROS 1")],
)
def test_a_file_that_is_no_bag_is_refused(tmp_path, content, cause):
    (tmp_path / "run.mcap").write_bytes(content)
    for path in (tmp_path / "run.mcap", tmp_path):
        with pytest.raises(InputError, match=f"run.mcap: .*{cause}"):
            analyze(path)


def test_a_missing_path_and_an_empty_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        analyze(tmp_path / "absent")
    with pytest.raises(InputError, match="no .mcap or .db3 file"):
        analyze(tmp_path)


def test_a_refusal_lists_topics_on_one_harmless_line(tmp_path):
    path = write_mcap(tmp_path / "bag.mcap", [("a\n\x1b[2Jb", Command(0.0), 0.0)] * 3)
    with pytest.raises(InputError) as refusal:
        analyze(path)
    assert "/a??[2Jb (hrcs_msgs/msg/LongitudinalCommand, 3 messages)" in str(refusal.value)


@pytest.mark.skipif(not REAL_BAGS.is_dir(), reason="the reference bags are not beside the checkout")
@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("talker_mcap", "/topic (std_msgs/msg/String, 10 messages)"),
        ("talker_sqlite3", "/topic (std_msgs/msg/String, 10 messages)"),
        ("husky_odom_mcap", "/odom (nav_msgs/msg/Odometry, 3952 messages)"),
    ],
)
def test_other_peoples_bags_are_read_whole_and_refused_with_their_topics(tmp_path, name, held):
    with pytest.raises(InputError, match=re.escape(held)) as refusal:
        analyze(REAL_BAGS / name)
    assert ";" not in str(refusal.value).partition("its topics are")[2]  # no problem follows
    shutil.copyfile(next(p for p in (REAL_BAGS / name).glob("[th]*.*")), tmp_path / "renamed")
    with pytest.raises(InputError, match=re.escape(held)):
        analyze(tmp_path / "renamed")
