"""Bags of release 0.1.0 that store no definitions, alone and beside today's messages."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from mcap.reader import make_reader
from sample_bags import INFO, entries, read, records_of, status

from hrcs_core import topics
from hrcs_core.recording.cdr import encode
from hrcs_core.recording.definitions import schema_of
from hrcs_core.records import RunInfo

RELEASED = Path(__file__).parents[2] / "test/releases/0.1.0/bag/bag_0.mcap"


@pytest.fixture(scope="module")
def old():
    """Topic, type, log time and bytes of the released bag's first messages."""
    with RELEASED.open("rb") as file:
        found = make_reader(file).iter_messages(log_time_order=False)
        return [(c.topic, s.name, m.log_time, m.data) for s, c, m in found][:1500]


def new(listed):
    return [(f"/{t}", schema_of(type(r))[0], round(s * 1e9), encode(r)) for t, r, s in listed]


def write_as_humble(path, messages):
    """rosbag2's database before Iron, which has no table of definitions."""
    keys = {pair: key for key, pair in enumerate(dict.fromkeys(m[:2] for m in messages), 1)}
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type)")
        database.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
        database.executemany("INSERT INTO topics VALUES(?,?,?)", [(k, *p) for p, k in keys.items()])
        rows = [(keys[message[:2]], *message[2:]) for message in messages]
        database.executemany("INSERT INTO messages VALUES(NULL,?,?,?)", rows)
    return path


def as_bytes(records):
    return [encode(record) for record in records]


@pytest.fixture(scope="module")
def old_records(old):
    wanted = ("RunInfo", "Truth", "Status", "Announcement", "Roster")
    count = sum(kind.rpartition("/")[2] in wanted for _, kind, _, _ in old)
    return as_bytes(read(RELEASED)[0][:count])


@pytest.mark.parametrize("stated", [True, False])
def test_an_old_bag_with_no_definitions_reads_as_with_them(tmp_path, old, old_records, stated):
    skipped = 0 if stated else 1  # the first message is the RunInfo
    records, problems = read(write_as_humble(tmp_path / "old.db3", old[skipped:]))
    assert (as_bytes(records), problems) == (old_records[skipped:], [])


@pytest.mark.parametrize("one_file", [True, False])
def test_two_formats_are_read_side_by_side(tmp_path, old, old_records, one_file):
    listed = entries(ticks=20, cars=("new_car",))
    parts = [old + new(listed)] if one_file else [old, new(listed)]
    paths = [write_as_humble(tmp_path / f"{n}.db3", part) for n, part in enumerate(parts)]
    records, problems = read(*paths)
    assert sorted(as_bytes(records)) == sorted(old_records + as_bytes(records_of(listed)))
    assert not problems


def test_a_message_of_another_format_than_its_bag_states_is_never_misread(tmp_path):
    info = replace(INFO, format_version=1)
    listed = [(topics.RUN_INFO, info, 100.0), (topics.status("a"), status("a", 0), 100.0)]
    records, problems = read(write_as_humble(tmp_path / "bag.db3", new(listed)))
    assert [type(record) for record in records] == [RunInfo]
    assert "1 messages on /a/" in problems[0]
