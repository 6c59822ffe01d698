"""Finds the files of a bag, and compares what was read with what the bag says that it holds."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from hrcs_analysis.bags.compression import ZSTD_MAGIC, expand
from hrcs_analysis.bags.mcap_file import MCAP_MAGIC, McapFile
from hrcs_analysis.bags.sqlite_file import JOURNAL_SUFFIXES, SQLITE_MAGIC, SqliteFile, torn_bytes
from hrcs_analysis.bags.storage import StorageFile, listing, printable
from hrcs_core.errors import InputError

MAX_METADATA_BYTES = 16 * 2**20
MAX_EXPANSION = 10_000  # of a compressed file; real bags stay under 100

_METADATA = "metadata.yaml"
_STORAGE_NAME = re.compile(r"[^.].*\.(mcap|db3)(\.zstd?)?", re.IGNORECASE)
_COMPRESSED_SUFFIX = re.compile(r"\.zstd?$", re.IGNORECASE)


@dataclass
class Bag:
    """One folder of rosbag2, or one file."""

    label: str
    files: list[StorageFile] = field(default_factory=list)
    declared: Counter[str] | None = None  # messages by topic, from `metadata.yaml`
    found: list[str] = field(default_factory=list)  # problems of no one readable file

    def problems(self) -> list[str]:
        """What could not be read. Complete once every file has been read to its end."""
        problems = self.found + [problem for file in self.files for problem in file.problems]
        if self.declared is not None:
            read = sum((file.read for file in self.files), Counter[str]())
            if shortfall := _shortfall(self.label, read, self.declared):
                return problems + shortfall
        for file in self.files:
            problems += _shortfall(file.label, file.read, file.declared or Counter())
        return problems


def open_bags(path: Path, scratch: Path) -> list[Bag]:
    """The bag at `path`; or those in the folders inside it, as in a run's folder.

    Files that cannot be read where they are get a copy in `scratch`.
    """
    try:
        if path.name == _METADATA and path.is_file():
            path = path.parent
        if path.is_file():
            return [Bag(str(path), [_open_file(path, scratch)])]
        if not path.is_dir():
            cause = "not a file or folder" if path.exists() else "no such file or folder"
            raise InputError(f"{path}: {cause}")
        folders = [path] if _storage_paths(path) else sorted(filter(Path.is_dir, path.iterdir()))
        bags = [_open_folder(folder, scratch) for folder in folders if _storage_paths(folder)]
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    if not bags:
        raise InputError(f"{path}: not a bag: no .mcap or .db3 file in it or its folders")
    return bags


def _storage_paths(folder: Path) -> list[Path]:
    """In the order of writing: `bag_2` before `bag_10`."""
    names = {p.name for p in folder.iterdir() if _STORAGE_NAME.fullmatch(p.name) and p.is_file()}
    # A recorder killed while it compresses leaves the whole file beside a part of its copy.
    kept = [name for name in names if _plain(name) == name or _plain(name) not in names]
    kept.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    return [folder / name for name in kept]


def _plain(name: str) -> str:
    return _COMPRESSED_SUFFIX.sub("", name)


def _open_folder(folder: Path, scratch: Path) -> Bag:
    bag = Bag(str(folder))
    paths = _storage_paths(folder)
    for path in paths:
        try:
            bag.files.append(_open_file(path, scratch))
        except InputError as error:
            bag.found.append(str(error))
    if (folder / _METADATA).is_file():
        try:
            listed, bag.declared = _read_metadata(folder / _METADATA)
        except (OSError, yaml.YAMLError, RecursionError, ValueError, LookupError, TypeError):
            bag.found.append(
                f"{folder / _METADATA}: unreadable; read the folder's files without it"
            )
        else:
            present = {_plain(path.name) for path in paths}
            if missing := [printable(name) for name in listed if _plain(name) not in present]:
                bag.found.append(f"{folder}: {_METADATA} lists missing files: {listing(missing)}")
    return bag


def _read_metadata(path: Path) -> tuple[list[str], Counter[str]]:
    """The names of the files, and the count of each topic. Nothing else in it is needed."""
    if path.stat().st_size > MAX_METADATA_BYTES:
        raise ValueError("too large")
    # The base loader gives only strings, lists and mappings, whatever tags the file has.
    about = yaml.load(path.read_bytes(), yaml.BaseLoader)["rosbag2_bagfile_information"]
    counts: Counter[str] = Counter()
    for topic in about["topics_with_message_count"] or ():
        counts[topic["topic_metadata"]["name"]] += int(topic["message_count"])
    return [re.split(r"[/\\]", name)[-1] for name in about["relative_file_paths"]], counts


def _open_file(path: Path, scratch: Path) -> StorageFile:
    """Goes by what the file holds, not by its name."""
    label, sound = str(path), True
    try:
        if _start(path).startswith(ZSTD_MAGIC):
            copy = Path(tempfile.mkdtemp(dir=scratch)) / "expanded"
            with path.open("rb") as source, copy.open("wb") as target:
                sound = expand("zstd", source, target, MAX_EXPANSION * path.stat().st_size)
            path = copy
        start = _start(path)
        if start.startswith(MCAP_MAGIC):
            file: StorageFile = McapFile(path, label)
        elif start == SQLITE_MAGIC:
            file = SqliteFile(_mended(path, scratch), label)
        elif start.startswith(b"#ROSBAG"):
            raise InputError(f"{label}: a ROS 1 bag; only rosbag2 is read")
        else:
            cause = "neither MCAP nor sqlite3" if start else "nothing in it can be read"
            raise InputError(f"{label}: not a bag: {cause}")
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}") from None
    if not sound:
        file.report("its compression is damaged; read as far as it goes")
    return file


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(SQLITE_MAGIC))


def _mended(path: Path, scratch: Path) -> Path:
    """The database, or a copy if a killed recorder has left it with a journal or a torn page.

    SQLite takes the last messages from the journal by itself. The torn page is left out.
    """
    torn = torn_bytes(path)
    journals = [path.with_name(path.name + suffix) for suffix in JOURNAL_SUFFIXES]
    if not torn and not any(journal.exists() for journal in journals):
        return path
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for original in filter(Path.is_file, [path, *journals]):
        shutil.copyfile(original, folder / original.name)
    os.truncate(folder / path.name, path.stat().st_size - torn)
    return folder / path.name


def _shortfall(label: str, read: Counter[str], declared: Counter[str]) -> list[str]:
    short = [
        f"{printable(name)} {read[name]} of {count}"
        for name, count in declared.items()
        if read[name] < count
    ]
    if not short:
        return []
    lost = (declared - read).total()
    return [
        f"{label}: {lost} of the {declared.total()} messages that it says it holds were not found"
        f" (read {listing(short, 4)})"
    ]
