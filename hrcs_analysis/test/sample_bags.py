"""Small recordings, written by `rosbags` and `mcap` in each way that rosbag2 can."""

import random
import sqlite3
from contextlib import closing

from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from hrcs_analysis.bags import Recording
from hrcs_core import topics
from hrcs_core.message_fields import FORMAT_VERSION
from hrcs_core.recording import BagWriter
from hrcs_core.recording.cdr import encode
from hrcs_core.recording.definitions import schema_of
from hrcs_core.records import (
    Command,
    CrossingOrder,
    Fix,
    Margins,
    Mission,
    Request,
    Roster,
    RunInfo,
    State,
    Status,
)

INFO = RunInfo(FORMAT_VERSION, "0.1.0", "coordinator", "", 0, 0)


def status(vehicle_id, tick, boot=1, roster_sequence=0):
    stamp_s = 100.0 + tick / 20
    noise = random.Random(tick).random  # so that it does not compress to nothing
    fixes = (Fix(stamp_s, "map", noise(), noise(), noise(), noise()),)
    return Status(
        *(vehicle_id, boot, tick, stamp_s, fixes, 1, roster_sequence, Request.NONE, Mission()),
        *(Command(stamp_s), State.STANDBY, "", 0, "", "car", noise(), noise(), 0.0, 0.0),
        *(Margins(), 0.0, 0.0, False, 0, 0, 0, 0),
    )


def roster(sequence):
    return Roster("site", 1, sequence, 0, 100.0 + sequence / 10, True, CrossingOrder(), ())


def entries(ticks=200, cars=("car_1", "car_2")):
    """Topic, record and log time."""
    listed = [(topics.RUN_INFO, INFO, 100.0)]
    for tick in range(ticks):
        time_s = 100.0 + tick / 20
        if tick % 2 == 0:
            listed.append((topics.ROSTER, roster(1 + tick // 2), time_s))
        listed += [(topics.status(car), status(car, tick), time_s) for car in cars]
    return listed


def records_of(listed):
    return [record for _, record, _ in listed]


def read(*paths):
    """The records, and the problems."""
    with Recording(paths) as recording:
        return [record for _, record in recording.records()], recording.problems()


def write_ours(folder, listed):
    with BagWriter(folder) as bag:
        for entry in listed:
            bag.write(*entry)
    return next(folder.glob("*.mcap"))


def write_rosbag2(folder, listed, storage="SQLITE3", mode="NONE", namespace="", version=9):
    writer = Writer(folder, version=version, storage_plugin=StoragePlugin[storage])
    if mode != "NONE":
        writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        links = {}
        for topic, record, time_s in listed:
            if topic not in links:
                name, definition = schema_of(type(record))
                links[topic] = writer.add_connection(
                    f"{namespace}/{topic}", name, msgdef=definition, rihs01="RIHS01_" + "0" * 64
                )
            writer.write(links[topic], round(time_s * 1e9), encode(record))
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def write_mcap(path, listed, definition=lambda text: text, serialize=encode, **options):
    with path.open("wb") as file:
        writer = McapWriter(file, **{"chunk_size": 8000} | options)
        writer.start("ros2")
        channels = {}
        for topic, record, time_s in listed:
            if topic not in channels:
                name, text = schema_of(type(record))
                schema = writer.register_schema(name, "ros2msg", definition(text).encode())
                channels[topic] = writer.register_channel(f"/{topic}", "cdr", schema)
            time_ns = round(time_s * 1e9)
            writer.add_message(channels[topic], time_ns, serialize(record), time_ns)
        writer.finish()
    return path


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
