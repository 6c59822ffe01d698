"""Writes records as a rosbag2 folder: one MCAP file and `metadata.yaml`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hrcs_core import __version__
from hrcs_core.errors import InputError
from hrcs_core.recording.cdr import encode
from hrcs_core.recording.definitions import schema_of
from hrcs_core.recording.mcap_writer import McapWriter
from hrcs_core.records import RunInfo

FLUSH_PERIOD_NS = 1_000_000_000
"""A killed process loses at most this much, in the bag's own time."""

_METADATA_VERSION = 5  # Humble's, which later distributions read too
_LATEST_S = 9e9  # rosbag2 keeps signed 64-bit nanoseconds


@dataclass
class _Topic:
    channel_id: int
    record_class: type


class BagWriter:
    """A bag being recorded. Use it from one thread.

    Raises `InputError` if `folder` holds anything already, or cannot be made. `write` and `close`
    raise `OSError` if the disk fills; what was flushed before stays readable.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._file_name = f"{self.folder.resolve().name}_0.mcap"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if any(self.folder.iterdir()):
                raise FileExistsError
            self._file = (self.folder / self._file_name).open("xb")
        except FileExistsError:
            raise InputError(
                f"{folder}: exists already, and a recording never overwrites; name a new folder"
            ) from None
        except OSError as error:
            raise InputError(f"{folder}: cannot record there: {error.strerror}") from None
        self._mcap = McapWriter(self._file, profile="ros2", library=f"hrcs {__version__}")
        self._schemas: dict[type, int] = {}
        self._topics: dict[str, _Topic] = {}
        self._time_s, self._time_ns, self._flushed_ns = 0.0, 0, 0

    def __enter__(self) -> BagWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, topic: str, record: Any, time_s: float) -> None:
        """Adds a record, logged at `time_s`. A `Fix` is written as a `nav_msgs/Odometry`."""
        if self._file.closed:
            raise ValueError(f"{self.folder}: the bag is closed")
        name = topic if topic[0] == "/" else "/" + topic
        known = self._topics.get(name) or self._add_topic(name, type(record))
        if type(record) is not known.record_class:
            raise TypeError(f"{name} carries {known.record_class.__name__}, not {type(record)}")
        due = known.record_class is RunInfo
        if time_s != self._time_s:
            # A car's clock may be a little behind zero at the start of a simulation.
            self._time_ns = round(min(time_s, _LATEST_S) * 1e9) if time_s > 0.0 else 0
            self._time_s = time_s
            due |= abs(self._time_ns - self._flushed_ns) >= FLUSH_PERIOD_NS
        self._mcap.add_message(known.channel_id, self._time_ns, encode(record))
        if due:
            self._mcap.flush()
            self._flushed_ns = self._time_ns

    def close(self) -> None:
        """Writes the index and `metadata.yaml`. Closing twice is harmless."""
        if self._file.closed:
            return
        with self._file:
            self._mcap.flush()
            metadata = self._metadata()
            self._mcap.add_metadata("rosbag2", {"serialized_metadata": _dump(metadata)})
            self._mcap.finish()
        # Renamed into place, since half a `metadata.yaml` is worse than none.
        draft = self.folder / "metadata.yaml.part"
        draft.write_text(_dump({"rosbag2_bagfile_information": metadata}), encoding="utf-8")
        draft.replace(self.folder / "metadata.yaml")

    def _add_topic(self, name: str, record_class: type) -> _Topic:
        if record_class not in self._schemas:
            type_name, definition = schema_of(record_class)
            schema_id = self._mcap.add_schema(type_name, "ros2msg", definition.encode())
            self._schemas[record_class] = schema_id
        channel_id = self._mcap.add_channel(
            name, "cdr", self._schemas[record_class], {"offered_qos_profiles": _qos(record_class)}
        )
        self._topics[name] = _Topic(channel_id, record_class)
        return self._topics[name]

    def _metadata(self) -> dict[str, Any]:
        (first_ns, last_ns), counts = self._mcap.span_ns, self._mcap.counts

        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first_ns},
                "duration": {"nanoseconds": last_ns - first_ns},
                "message_count": counts.total(),
            }

        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {
                    "topic_metadata": {
                        "name": name,
                        "type": schema_of(topic.record_class)[0],
                        "serialization_format": "cdr",
                        "offered_qos_profiles": _qos(topic.record_class),
                    },
                    "message_count": counts[topic.channel_id],
                }
                for name, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file_name],
            "files": [{"path": self._file_name, **extent()}],
        }


def _qos(record_class: type) -> str:
    """What `ros2 bag play` offers: reliable, which suits every subscriber; latched for RunInfo."""
    transient_local, volatile = 1, 2
    return (
        "- history: 1\n  depth: 10\n  reliability: 1\n"
        f"  durability: {transient_local if record_class is RunInfo else volatile}\n"
        "  deadline:\n    sec: 0\n    nsec: 0\n"
        "  lifespan:\n    sec: 0\n    nsec: 0\n"
        "  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n"
        "  avoid_ros_namespace_conventions: false"
    )


def _dump(document: dict[str, Any]) -> str:
    return yaml.dump(
        document, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False
    )
