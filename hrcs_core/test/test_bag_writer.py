"""The writer's bags, as other people's readers see them."""

import io
import math
import random
import signal
import subprocess
import sys
import textwrap

import pytest
import yaml
from mcap.exceptions import EndOfFile
from mcap.reader import make_reader
from mcap.records import Message
from mcap.stream_reader import StreamReader
from mcap.writer import Writer
from record_samples import plain, samples
from rosbags.highlevel import AnyReader

from hrcs_core import topics
from hrcs_core.errors import InputError
from hrcs_core.message_fields import FORMAT_VERSION
from hrcs_core.messages import from_message, run_info
from hrcs_core.recording import BagWriter
from hrcs_core.recording.mcap_writer import McapWriter
from hrcs_core.records import Announcement, Command, Fix, Roster, RunInfo, Status, Truth
from hrcs_core.settings import load_settings, settings_from_yaml

TOPICS = {
    "/hrcs/announcements": Announcement,
    "/hrcs/roster": Roster,
    "/hrcs/truth": Truth,
    "/car_1/status": Status,
    "/car_1/command": Command,
}


def test_rosbags_reads_every_message_from_the_stored_definitions_alone(tmp_path):
    written = [(topic, record) for topic, kind in TOPICS.items() for record in samples(kind, 10)]
    with BagWriter(tmp_path / "bag") as bag:
        for index, (topic, record) in enumerate(written):
            bag.write(topic.lstrip("/"), record, 100.0 + index / 4)
    with AnyReader([tmp_path / "bag"]) as reader:
        assert reader.message_count == len(written)
        read = [
            (link.topic, time_ns, reader.deserialize(data, link.msgtype))
            for link, time_ns, data in reader.messages()
        ]
    assert [(topic, ns, plain(from_message(m, TOPICS[topic]))) for topic, ns, m in read] == [
        (topic, 100_000_000_000 + index * 250_000_000, plain(record))
        for index, (topic, record) in enumerate(written)
    ]


def test_a_bag_holds_its_settings_seed_and_version_latched(tmp_path):
    settings = load_settings("paper", ["radio.loss=0.25"])
    fix = Fix(1.0, "map", 2.0, 3.0, 0.0, 4.0)
    with BagWriter(tmp_path / "bag") as bag:
        bag.write(topics.RUN_INFO, run_info(settings, "simulator", seed=7), 1.0)
        bag.write(topics.odometry("car_1"), fix, 1.5)
    with AnyReader([tmp_path / "bag"]) as reader:
        (first, _, info), (second, _, odometry) = reader.messages()
        info = from_message(reader.deserialize(info, first.msgtype), RunInfo)
        assert from_message(reader.deserialize(odometry, "nav_msgs/msg/Odometry"), Fix) == fix
    assert (info.format_version, info.seed) == (FORMAT_VERSION, 7)
    assert settings_from_yaml(info.settings_yaml) == settings
    durability = [link.ext.offered_qos_profiles[0].durability.name for link in (first, second)]
    assert durability == ["TRANSIENT_LOCAL", "VOLATILE"]


def test_the_file_is_indexed_checked_and_compressed_mcap(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for tick in range(100):
            bag.write("car_1/command", Command(tick / 20), tick / 20)
    with (tmp_path / "bag" / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        assert {chunk.compression for chunk in reader.get_summary().chunk_indexes} == {"zstd"}
        assert len(list(reader.iter_messages())) == 100


@pytest.mark.parametrize("messages", [0, 1, 400])
def test_the_file_is_the_one_that_the_mcap_library_writes(messages):
    rng, files = random.Random(0), (io.BytesIO(), io.BytesIO())
    ours, theirs = McapWriter(files[0], "ros2", "test"), Writer(files[1])
    theirs.start("ros2", "test")
    for index in range(messages):
        if index < 3:
            schema = f"type{index}", "ros2msg", b"uint8 data"
            channel = f"/topic{index}", "cdr", ours.add_schema(*schema), {"key": "value"}
            assert theirs.register_schema(*schema) == index + 1
            assert theirs.register_channel(*channel) == ours.add_channel(*channel)
        channel, time_ns = rng.randint(1, min(index + 1, 3)), rng.randrange(2**62)
        data = rng.randbytes(rng.choice([0, 7, 200])) * rng.choice([1, 300])  # some fill a chunk
        ours.add_message(channel, time_ns, data)
        theirs.add_message(channel, time_ns, data, time_ns)
        if index in (5, 6):
            ours.flush()
            theirs.flush()
    for writer in (ours, theirs):
        writer.add_metadata("name", {"key": "value"})
        writer.finish()
    assert files[0].getvalue() == files[1].getvalue()


@pytest.mark.parametrize("occupant", ["bag/bag_0.mcap", "bag/notes.txt", "bag"])
def test_nothing_is_overwritten(tmp_path, occupant):
    (tmp_path / occupant).parent.mkdir(exist_ok=True)
    (tmp_path / occupant).write_text("precious")
    with pytest.raises(InputError, match="never overwrites"):
        BagWriter(tmp_path / "bag")
    assert (tmp_path / occupant).read_text() == "precious"


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot record there"):
        BagWriter(tmp_path / "file" / "bag")


def test_an_empty_bag_is_valid(tmp_path):
    BagWriter(tmp_path / "bag").close()
    with AnyReader([tmp_path / "bag"]) as reader:
        assert reader.message_count == 0


def test_times_that_a_bag_cannot_hold_lose_no_message(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for time_s in (-0.01, math.nan, 5.0, math.inf, 2.0):
            bag.write("car_1/command", Command(time_s), time_s)
    about = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())
    assert about["rosbag2_bagfile_information"]["duration"]["nanoseconds"] < 2**63
    with AnyReader([tmp_path / "bag"]) as reader:
        assert len(list(reader.messages())) == 5


def test_misuse_is_an_error_and_not_a_bad_bag(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("car_1/command", Command(0.0), 0.0)
        with pytest.raises(TypeError, match="carries Command"):
            bag.write("car_1/command", Truth(0.0, 0, ()), 0.0)
    bag.close()
    with pytest.raises(ValueError, match="closed"):
        bag.write("car_1/command", Command(0.0), 0.0)


def test_a_killed_process_loses_at_most_its_last_second(tmp_path):
    source = """
        import os, signal, sys
        from hrcs_core.recording import BagWriter
        from hrcs_core.records import Command

        bag = BagWriter(sys.argv[1])
        for tick in range(210):
            bag.write("car_1/command", Command(tick / 20), tick / 20)
        os.kill(os.getpid(), signal.SIGKILL)
        """
    child = subprocess.run([sys.executable, "-c", textwrap.dedent(source), tmp_path], check=False)
    assert child.returncode == -signal.SIGKILL
    count = 0
    with next(tmp_path.glob("*.mcap")).open("rb") as file, pytest.raises(EndOfFile):
        for record in StreamReader(file, validate_crcs=True).records:
            count += isinstance(record, Message)
    assert 190 <= count <= 210
