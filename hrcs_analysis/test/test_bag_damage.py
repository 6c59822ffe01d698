"""Damaged bags give what is left of them, and say what is not."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest
import zstandard
from mcap.reader import make_reader
from mcap.writer import CompressionType
from sample_bags import entries, execute, read, records_of, write_mcap, write_ours, write_rosbag2

from hrcs_core.errors import InputError
from hrcs_core.recording.cdr import encode
from hrcs_core.records import Roster

LISTED = entries(400)
RECORDS = records_of(LISTED)
PAGE = 4096

WRITERS = {
    "ours": write_ours,
    "plain chunks": lambda folder, listed: write_rosbag2(folder, listed, "MCAP"),
    "no chunks": lambda folder, listed: write_mcap(folder, listed, use_chunking=False),
    "lz4": lambda folder, listed: write_mcap(folder, listed, compression=CompressionType.LZ4),
    "sqlite": write_rosbag2,
    "zstd sqlite": lambda folder, listed: write_rosbag2(folder, listed, mode="FILE"),
    "zstd mcap": lambda folder, listed: write_rosbag2(folder, listed, "MCAP", "FILE"),
    "zstd messages": lambda folder, listed: write_rosbag2(folder, listed, mode="MESSAGE"),
}


def overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


def chunks_of(path):
    with path.open("rb") as file:
        return make_reader(file).get_summary().chunk_indexes


@pytest.mark.parametrize("form", WRITERS)
def test_a_bag_cut_off_in_mid_write_gives_its_beginning(tmp_path, form):
    file = WRITERS[form](tmp_path / "bag", LISTED)
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 3 // 4 + 100])
    records, problems = read(file)
    assert len(RECORDS) // 2 < len(records) < len(RECORDS)
    assert records == RECORDS[: len(records)]
    assert any("cut off" in problem for problem in problems)


def test_no_cut_through_an_sqlite_page_gives_a_wrong_record(tmp_path):
    file = WRITERS["sqlite"](tmp_path / "bag", LISTED)
    data = file.read_bytes()
    for lost in range(1, 3 * 4096, 397):
        file.write_bytes(data[:-lost])
        records, problems = read(file.parent)
        assert records == RECORDS[: len(records)]
        assert problems or len(records) == len(RECORDS)


def test_zeros_after_a_power_cut_are_a_cut(tmp_path):
    file = write_ours(tmp_path / "bag", LISTED)
    file.write_bytes(file.read_bytes()[: chunks_of(file)[10].chunk_start_offset] + bytes(5000))
    records, problems = read(file)
    assert len(records) > 400 and records == RECORDS[: len(records)]
    assert len(problems) == 1 and "cut off" in problems[0]


@pytest.mark.parametrize("chunk", [0, 5])  # the first also holds the topics' names
@pytest.mark.parametrize("offset", [0, 2, 8, 200], ids=["opcode", "length", "huge", "data"])
def test_a_damaged_chunk_costs_only_that_chunk(tmp_path, chunk, offset):
    file = write_mcap(tmp_path / "bag.mcap", LISTED)
    at = chunks_of(file)[chunk].chunk_start_offset
    overwrite(file, at + offset, b"\x55")
    records, problems = read(file)
    lost = len(RECORDS) - len(records)
    assert lost < 40 and records[-700:] == RECORDS[-700:]
    assert all(record in RECORDS for record in records[:200])
    assert "damaged at byte" in problems[0]
    assert not lost or f"{lost} of the {len(RECORDS)} messages" in problems[1]


def test_a_damaged_index_costs_no_message(tmp_path):
    file = write_ours(tmp_path / "bag", LISTED)
    overwrite(file, file.stat().st_size - 300, b"\xff" * 50)
    records, (problem,) = read(file)
    assert records == RECORDS and "index is damaged" in problem


def test_a_chunk_whose_fields_are_zeroed_is_not_taken_for_an_empty_one(tmp_path):
    file = write_mcap(tmp_path / "bag.mcap", LISTED, use_statistics=False)
    at = chunks_of(file)[3].chunk_start_offset
    overwrite(file, at + 9, bytes(60))
    records, (problem,) = read(file)
    assert len(records) < len(RECORDS) and f"damaged at byte {at};" in problem


def test_a_damaged_sqlite_page_costs_only_its_rows_and_the_file_is_not_touched(tmp_path):
    file = write_rosbag2(tmp_path / "bag", LISTED)
    at = file.read_bytes().index(encode(RECORDS[499])) // PAGE * PAGE
    overwrite(file, at, bytes(PAGE))
    before = {path: path.read_bytes() for path in file.parent.iterdir()}
    records, problems = read(file.parent)
    lost = len(RECORDS) - len(records)
    assert 0 < lost < 25 and records[:450] + records[-450:] == RECORDS[:450] + RECORDS[-450:]
    assert "damaged or cut off after message 4" in problems[0]
    assert f"{lost} of the {len(RECORDS)} messages" in problems[1]
    assert {path: path.read_bytes() for path in file.parent.iterdir()} == before


def test_messages_left_in_a_write_ahead_log_are_read(tmp_path):
    file = write_rosbag2(tmp_path / "bag", LISTED)
    execute(file, "CREATE TABLE late AS SELECT * FROM messages; DELETE FROM messages;")
    with closing(sqlite3.connect(file)) as database:
        database.executescript("PRAGMA journal_mode=WAL; INSERT INTO messages SELECT * FROM late;")
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert read(killed) == (RECORDS, [])
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


def test_half_a_compressed_copy_beside_its_original_is_ignored(tmp_path):
    file = write_rosbag2(tmp_path / "bag", LISTED)
    file.with_suffix(".db3.zstd").write_bytes(zstandard.compress(file.read_bytes())[:500])
    assert read(file.parent) == (RECORDS, [])


def test_fewer_messages_than_the_metadata_says_is_reported(tmp_path):
    file = write_rosbag2(tmp_path / "bag", LISTED)
    execute(file, "DELETE FROM messages WHERE topic_id = 3")
    (problem,) = read(file.parent)[1]
    assert "400 of the 1001 messages" in problem and "/car_1/status 0 of 400" in problem


def test_a_missing_or_empty_part_of_a_split_bag_is_named(tmp_path):
    file = write_ours(tmp_path / "bag", LISTED)
    about = file.with_name("metadata.yaml")
    about.write_text(about.read_text().replace("paths:\n", "paths:\n  - bag/bag_1.mcap\n"))
    file.with_name("bag_2.mcap").touch()
    records, problems = read(file.parent)
    assert records == RECORDS
    assert "bag_2.mcap: not a bag" in problems[0] and "missing files: bag_1.mcap" in problems[1]


@pytest.mark.parametrize(
    "text",
    [
        b"",
        b"\xff\xfe\x00",
        b"[" * 5000,
        b"rosbag2_bagfile_information: 3",
        b"rosbag2_bagfile_information: {topics_with_message_count: [{message_count: x}]}",
        b"rosbag2_bagfile_information: {topics_with_message_count: [], relative_file_paths: [[]]}",
    ],
    ids=range(6),
)
def test_broken_metadata_costs_no_message(tmp_path, text):
    file = write_ours(tmp_path / "bag", LISTED[:20])
    file.with_name("metadata.yaml").write_bytes(text)
    records, (problem,) = read(file.parent)
    assert records == RECORDS[:20] and "metadata.yaml: unreadable" in problem


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not little-endian CDR"),
        (b"\x00\x01\x00\x00\xff\xff\xff\xff", "shorter than its type"),
        (zstandard.compress(b"\x00\x01")[:-1], "not little-endian CDR"),
    ],
)
def test_messages_that_do_not_decode_are_counted(tmp_path, data, cause):
    def serialize(record):
        return data if isinstance(record, Roster) else encode(record)

    records, (problem,) = read(write_mcap(tmp_path / "bag.mcap", LISTED, serialize=serialize))
    assert len(records) == 801
    assert problem.endswith(f"200 messages on /hrcs/roster were skipped: {cause}")


def test_a_database_that_is_no_bag_says_so(tmp_path):
    execute(tmp_path / "other.db3", "CREATE VIEW messages AS SELECT 1; CREATE TABLE topics(a);")
    records, (problem,) = read(tmp_path)
    assert not records and "no tables of topics and messages" in problem


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 20])):
        # Structure is densest at the ends of a file and at the starts of sqlite's pages.
        near = rng.choice([0, len(data) - 400, rng.randrange(len(data)) // PAGE * PAGE, None])
        at = rng.randrange(len(data)) if near is None else near + rng.randrange(400)
        at, size = max(0, min(at, len(data) - 1)), rng.choice([1, 1, 2, 8, 300])
        data[at : at + size] = rng.choice([bytes(size), b"\xff" * size, rng.randbytes(size), b"x"])
    return data[: rng.randrange(len(data))] if rng.random() < 0.2 else data


@pytest.mark.parametrize("form", WRITERS)
def test_fuzzed_files_give_records_or_one_line(tmp_path, form):
    file = WRITERS[form](tmp_path / "bag", LISTED[:60])
    sound, rng, salvaged = file.read_bytes(), random.Random(form), 0
    for _ in range(100):
        file.write_bytes(mutated(sound, rng))
        try:
            records, problems = read(file)
        except InputError as error:
            records, problems = [], [str(error)]
        assert all(problem.isprintable() for problem in problems)
        if form == "ours":  # its chunks are checked, so nothing wrong or unmentioned gets out
            assert all(record in RECORDS for record in records)
            assert problems or len(records) == 60
        salvaged += bool(records)
    assert salvaged
