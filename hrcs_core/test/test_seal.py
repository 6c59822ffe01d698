"""The seal on the link's messages, and the file that holds its key."""

import random

import pytest

from hrcs_core.errors import InputError
from hrcs_core.link import FRAME_BYTES, MAX_MESSAGE_BYTES
from hrcs_core.seal import SEAL_BYTES, DroppedError, Flaw, Seal, message_in, read_key

KEY, OTHER_KEY = b"k" * 32, b"k" * 31 + b"j"
MESSAGE = b"\x00\x01\x00\x00permission!!"
TOPIC = "car_1/link"
MAX_AGE_S, SLACK_S = 20.0, 0.1


class Computer:
    """Its wall clock can be set, and its nodes can start again."""

    def __init__(self, world, key=KEY):
        self.offset_s, self._world, self._key = 1.8e9, world, key
        self.restart()

    def restart(self):
        def wall_ns():
            return round(1e9 * (self._world.now_s + self.offset_s))

        self.seal = Seal(self._key, MAX_AGE_S, SLACK_S, wall_ns, lambda: self._world.now_s)

    def send(self, topic=TOPIC):
        self._world.now_s += 0.05
        return self.seal.close(topic, MESSAGE)

    def flaw(self, data, topic=TOPIC):
        try:
            assert self.seal.open(topic, data) == MESSAGE
        except DroppedError as error:
            return error.flaw
        return None


class World:
    def __init__(self, sender_key=KEY, receiver_key=KEY):
        self.now_s = 0.0
        self.sender, self.receiver = Computer(self, sender_key), Computer(self, receiver_key)
        self.now_s = 1.0


@pytest.mark.parametrize(
    ("sender_key", "receiver_key", "flaw"),
    [
        (KEY, KEY, None),
        (None, None, None),
        (None, KEY, Flaw.UNSEALED),
        (KEY, None, Flaw.SEALED),
        (OTHER_KEY, KEY, Flaw.FORGED),
    ],
)
def test_both_ends_must_have_the_same_key_or_none(sender_key, receiver_key, flaw):
    world = World(sender_key, receiver_key)
    data = world.sender.send()
    assert world.receiver.flaw(data) is flaw
    assert message_in(data) == MESSAGE and KEY not in data


def test_a_programs_bare_message_passes_only_where_there_is_no_key():
    assert World(None, None).receiver.flaw(MESSAGE) is None
    assert World().receiver.flaw(MESSAGE) is Flaw.UNSEALED


def test_no_changed_bit_no_cut_and_no_addition_passes():
    world = World()
    data = world.sender.send()
    number = int.from_bytes(data, "big")
    changed = [(number ^ 1 << bit).to_bytes(len(data), "big") for bit in range(8 * len(data))]
    changed += [part for n in range(1, len(data) + 1) for part in (data[n:], data[:-n])]
    changed += [data + bytes(4), bytes(4) + data, data + data]
    assert all(world.receiver.flaw(each) for each in changed)
    assert world.receiver.flaw(data) is None


@pytest.mark.parametrize("topic", ["car_2/link", "car_1/lin", "hrcs/announcements"])
def test_a_message_passes_on_no_other_topic(topic):
    world = World()
    assert world.receiver.flaw(world.sender.send(), topic) is Flaw.FORGED


def test_a_message_passes_once_and_never_after_a_newer_one():
    world = World()
    first, second, third = (world.sender.send() for _ in range(3))
    flaws = [world.receiver.flaw(each) for each in (first, first, third, second, first)]
    assert flaws == [None, Flaw.REPLAYED, None, Flaw.REPLAYED, Flaw.REPLAYED]


@pytest.mark.parametrize("held_s", [MAX_AGE_S + 1, -MAX_AGE_S - 1])
def test_a_message_from_another_time_is_stale(held_s):
    world = World()
    world.now_s += 100.0
    data = world.sender.send()
    world.receiver.offset_s += held_s
    assert world.receiver.flaw(data) is Flaw.STALE


@pytest.mark.parametrize("seed", range(20))
def test_no_copy_passes_whichever_end_restarts_and_fresh_messages_soon_do(seed):
    world, draw, taken, refused_in_a_row = World(), random.Random(seed), [], 0
    world.sender.offset_s += draw.uniform(-SLACK_S, SLACK_S)
    for _ in range(300):
        data = world.sender.send()
        if world.receiver.flaw(data) is None:
            taken.append(data)
            refused_in_a_row = 0
            if draw.random() < 0.1:
                draw.choice([world.sender, world.receiver]).restart()
        else:
            refused_in_a_row += 1
        assert refused_in_a_row <= 4  # twice the slack
        assert all(world.receiver.flaw(old) for old in taken[-8:] + taken[::40])


@pytest.mark.parametrize("step_s", [-3600.0, 3600.0])
def test_the_link_works_once_a_wrong_clock_has_been_set(step_s):
    world = World()
    for computer in (world.sender, world.receiver):
        computer.offset_s += step_s
        computer.restart()
    world.now_s += 1.0
    assert world.receiver.flaw(before := world.sender.send()) is None
    for computer in (world.sender, world.receiver):
        computer.offset_s -= step_s
    assert world.receiver.flaw(world.sender.send()) is None
    assert world.receiver.flaw(before) is Flaw.REPLAYED


def test_the_longest_message_fits_a_frame_with_its_seal_and_the_measured_headers():
    sealed = Seal(KEY).close(TOPIC, bytes(MAX_MESSAGE_BYTES))
    assert len(sealed) == MAX_MESSAGE_BYTES + SEAL_BYTES <= FRAME_BYTES - 160


def key_file(folder, content, mode=0o600):
    path = folder / "site.key"
    path.write_bytes(content)
    path.chmod(mode)
    return path


@pytest.mark.parametrize("mode", [0o600, 0o400, 0o640])
def test_a_line_end_is_no_part_of_a_key_but_every_byte_of_a_binary_one_is(tmp_path, mode):
    assert read_key(key_file(tmp_path, KEY + b"\r\n", mode)) == KEY
    (tmp_path / "site.key").unlink()
    binary = b" \xff" * 16
    assert read_key(key_file(tmp_path, binary, mode)) == binary


@pytest.mark.parametrize(
    ("content", "mode", "advice"),
    [
        (b"hunter2\n", 0o600, "token_hex"),
        (b"\n" * 64, 0o600, "32 to 4096 bytes"),
        (b"hunter2" * 1000, 0o600, "32 to 4096 bytes"),
        (b"hunter2" + b" " * 5000 + b"x" * 32, 0o600, "32 to 4096 bytes"),
        (b"hunter2" * 8, 0o644, "chmod 600"),
        (b"hunter2" * 8, 0o602, "chmod 600"),
    ],
)
def test_a_bad_key_file_is_named_and_never_quoted(tmp_path, content, mode, advice):
    with pytest.raises(InputError, match=f"site.key: .*{advice}") as caught:
        read_key(key_file(tmp_path, content, mode))
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("name", ["missing.key", "."])
def test_a_key_that_cannot_be_read_comes_with_the_way_to_make_one(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be read.*token_hex"):
        read_key(tmp_path / name)
