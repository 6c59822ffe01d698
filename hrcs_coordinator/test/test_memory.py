"""The coordinator's memory is whole, or it is refused."""

import os

import pytest
from relay_cases import JUNCTION, announcement, registration

from hrcs_coordinator import memory
from hrcs_coordinator.memory import Memory, default_path
from hrcs_core.errors import InputError
from hrcs_core.recording.cdr import encode
from hrcs_core.records import CrossingOrder, OperatorWord, Roster, RosterEntry

SITE = JUNCTION.fingerprint
ENTRY = RosterEntry(announcement(registration("red")), placed=True, lapsed=False)
ROSTER = Roster(
    SITE, 1, 1, 1, 0.0, True, CrossingOrder(), (ENTRY,), word=OperatorWord(5, stop=True)
)


@pytest.fixture
def stored(tmp_path):
    kept = Memory(tmp_path / "new" / "site.roster")
    assert kept.recall(SITE) is None
    kept.store(ROSTER)
    return kept.path


def test_a_stored_roster_comes_back(stored):
    assert encode(Memory(stored).recall(SITE)) == encode(ROSTER)


def test_no_cut_and_no_flipped_bit_reads_as_an_empty_site(stored):
    whole = stored.read_bytes()
    for at in range(len(whole)):
        flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
        for damaged in (whole[:at], flipped):
            stored.write_bytes(damaged)
            with pytest.raises(InputError, match="site.roster: .*then delete it"):
                Memory(stored).recall(SITE)


def test_another_sites_memory_and_an_unusable_place_are_refused(stored):
    with pytest.raises(InputError, match="other settings"):
        Memory(stored).recall("other")
    unmounted = stored.with_name("link")
    unmounted.symlink_to(stored.with_name("gone"))
    for path in (stored / "below_a_file", stored.parent, unmounted):
        with pytest.raises(InputError, match="cannot keep its memory here"):
            Memory(path).recall(SITE)


def test_a_write_that_fails_leaves_the_last_roster(stored, monkeypatch):
    def fail(_):
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(memory.os, "fsync", fail)
    with pytest.raises(OSError):
        Memory(stored).store(Roster(SITE, 1, 2, 2, 0.0, True, CrossingOrder(), ()))
    assert Memory(stored).recall(SITE).word.stop


def test_sites_domains_and_namespaces_share_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    paths = set()
    for domain in ("1", "2"):
        monkeypatch.setenv("ROS_DOMAIN_ID", domain)
        paths |= {default_path(s, n) for s in ("a", "b") for n in ("/", "/x/y", "/x_y")}
    assert len(paths) == 12
    assert {path.parent for path in paths} == {tmp_path / "hrcs"}
