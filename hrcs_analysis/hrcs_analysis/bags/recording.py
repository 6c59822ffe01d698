"""One or more bags, read as one stream of records."""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from hrcs_analysis.bags.bag import open_bags
from hrcs_analysis.bags.formats import Decoder, plain_bytes, stated_format
from hrcs_analysis.bags.merge import Seen, merged
from hrcs_analysis.bags.storage import Topic, listing, printable
from hrcs_core import __version__, topics
from hrcs_core.errors import InputError
from hrcs_core.message_fields import FORMAT_VERSION, type_name
from hrcs_core.records import Announcement, Roster, RosterUpdate, RunInfo, Status, Truth
from hrcs_core.settings import Settings, settings_from_yaml

SIMULATOR = "simulator"
COORDINATOR = "coordinator"

_RECORDS = (RunInfo, Truth, Status, Announcement, Roster, RosterUpdate)


class Recording:
    """Bags of one run. Use it in a `with` block, which removes any temporary copies.

    Topics are found by type, so their names and namespaces do not matter. Raises `InputError` for
    a path that is no bag; damage inside a bag ends up in `problems`.
    """

    def __init__(self, paths: str | Path | Sequence[str | Path]) -> None:
        given = [paths] if isinstance(paths, (str, Path)) else list(paths)
        if not given:
            raise InputError("no bag was named")
        self.label = listing([str(path) for path in given], 3)
        self._scratch = tempfile.TemporaryDirectory(prefix="hrcs-bag-")
        try:
            scratch = Path(self._scratch.name)
            self._bags = [b for p in given for b in open_bags(Path(p).expanduser(), scratch)]
        except BaseException:
            self._scratch.cleanup()
            raise
        self._files = [file for bag in self._bags for file in bag.files]
        self._decoder = Decoder(self._bags)
        self._undecoded: Counter[str] = Counter()
        self._simulation: RunInfo | None = None

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def records(
        self, kinds: Collection[type] = _RECORDS, repeats: bool = False
    ) -> Iterator[tuple[float, Any]]:
        """Log time in seconds and record, in order. Every call starts anew.

        A record that several bags or topics hold comes once, unless `repeats` is set.
        """
        classes = {type_name(kind): kind for kind in kinds}
        seen = Seen()
        undecoded: Counter[str] = Counter()
        for time_ns, topic, data in merged(self._files, lambda topic: topic.type in classes):
            try:
                record = self._decode(topic, data, classes[topic.type])
            except InputError:
                raise
            except ValueError as error:
                cause = _cause(error)
                undecoded[f"messages on {printable(topic.name)} were skipped: {cause}"] += 1
                continue
            if repeats or seen.is_new(record):
                yield time_ns / 1e9, record
        self._undecoded |= undecoded

    def settings_of(self, info: RunInfo) -> Settings:
        """The settings that a node recorded."""
        source = f"{self.label}: the settings recorded by {printable(info.source)}"
        return settings_from_yaml(info.settings_yaml, source)

    def problems(self) -> list[str]:
        """What could not be read, one line each. Complete once `records` has run to its end."""
        skipped = [f"{self.label}: {count} {what}" for what, count in self._undecoded.items()]
        return [problem for bag in self._bags for problem in bag.problems()] + skipped

    def refusal(self, lack: str) -> InputError:
        """The error for bags that do not hold what is needed, with what they hold instead."""
        for _ in merged(self._files, lambda _: False):  # the counts need one whole pass
            pass
        types = {name: kind for file in self._files for name, kind in file.topics.items()}
        counts = sum((file.read for file in self._files), Counter[str]())
        held = [
            f"{printable(name)} ({printable(kind)}, {counts[name]} messages)"
            for name, kind in sorted(types.items())
        ]
        holds = f"its topics are {listing(held, 20)}" if held else "it has no topics"
        return InputError("; ".join([f"{self.label}: {lack}", holds, *self.problems()[:3]]))

    def lacks_settings(self, whose: str = "") -> InputError:
        """The error for bags that do not say what settings were in use."""
        lack = f"no settings were recorded{whose} (topic {topics.RUN_INFO})"
        remedy = "name the run's settings file with --config"
        return InputError("; ".join([f"{self.label}: {lack}", remedy, *self.problems()[:3]]))

    def _decode(self, topic: Topic, data: bytes, kind: type) -> Any:
        data = plain_bytes(data)
        if kind is RunInfo:
            self._check_version(data)
        record = self._decoder.decode(topic, data, kind)
        if kind is RunInfo and record.source == SIMULATOR:
            if self._simulation not in (None, record):
                raise InputError(
                    f"{self.label}: these are different simulations; take one at a time"
                )
            self._simulation = record
        return record

    def _check_version(self, data: bytes) -> None:
        version = stated_format(data)
        if version is not None and version > FORMAT_VERSION:
            raise InputError(
                f"{self.label}: recorded in format {version}, and HRCS {__version__} reads up to"
                f" format {FORMAT_VERSION}; install a newer release"
            )


def _cause(error: ValueError) -> str:
    """One of a few texts, so that a million bad messages make a few lines."""
    if isinstance(error, UnicodeDecodeError):
        return "a string is not UTF-8"
    return re.sub(r"^\d+ is not a valid (\w+)", r"an unknown \1", str(error))
