"""The link's messages are never read in another format than they were sent in."""

from pathlib import Path

import pytest
from mcap.reader import make_reader

from hrcs_core import reception, seal, topics
from hrcs_core.recording import cdr
from hrcs_core.records import Announcement, Roster
from hrcs_core.seal import DroppedError, Flaw, Seal

OLD_BAG = Path(__file__).parent / "releases" / "0.1.0" / "bag" / "bag_0.mcap"
OLD_TOPICS = pytest.mark.parametrize(
    ("topic", "kind"), [(topics.ANNOUNCEMENTS, Announcement), (topics.ROSTER, Roster)]
)
KEYS = pytest.mark.parametrize("key", [None, b"k" * 32])


def sent_by_0_1_0(topic):
    with OLD_BAG.open("rb") as file:
        found = [item.data for _, _, item in make_reader(file).iter_messages([f"/{topic}"])]
    assert len(found) > 50
    return found


@KEYS
@OLD_TOPICS
def test_every_message_of_0_1_0_is_refused_by_name(topic, kind, key):
    for data in sent_by_0_1_0(topic):
        for filled in (data, data + bytes(-len(data) % 4)):
            with pytest.raises(DroppedError, match=r"it runs release 0\.1\.0, with .* format 1"):
                reception.read(Seal(key), topic, filled, kind)


@OLD_TOPICS
def test_a_program_that_is_built_again_is_understood(topic, kind):
    for old in sent_by_0_1_0(topic):
        data = cdr.encode(cdr.decode(old, kind, 1))
        assert cdr.encode(reception.read(Seal(None), topic, data, kind)) == data


@KEYS
@pytest.mark.parametrize("added", [b"", b"\x01", bytes(40)])
def test_a_later_format_is_refused_by_its_number_even_if_it_would_decode(monkeypatch, key, added):
    old = sent_by_0_1_0(topics.ANNOUNCEMENTS)[0]
    record = cdr.decode(old, Announcement, 1)
    with monkeypatch.context() as later:
        later.setattr(seal, "FORMAT_VERSION", 3)
        data = Seal(key).close(topics.ANNOUNCEMENTS, cdr.encode(record) + added)
    with pytest.raises(DroppedError, match="another release, with message format 3") as caught:
        reception.read(Seal(key), topics.ANNOUNCEMENTS, data, Announcement)
    assert caught.value.flaw is Flaw.OTHER_RELEASE
    assert reception.claimed_sender(data) == record.registration.vehicle_id
