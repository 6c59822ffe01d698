import copy
import inspect
import pickle
from dataclasses import FrozenInstanceError, dataclass, field, replace

import pytest

from hrcs_core.frozen import quick_init
from hrcs_core.records import Command


def test_a_quick_record_behaves_as_any_frozen_dataclass():
    command = Command(1.0, True, speed_mps=3.0)
    assert command == Command(1.0, True, 0.0, 3.0, 0.0, 0.0) != replace(command, active=False)
    assert hash(command) == hash(copy.deepcopy(command))
    assert pickle.loads(pickle.dumps(command)) == command
    assert inspect.signature(Command).parameters["active"].default is False
    with pytest.raises(FrozenInstanceError):
        command.active = False
    with pytest.raises(TypeError, match=r"Command.__init__.*stamp_s"):
        Command()


def test_a_field_that_needs_more_than_setting_is_refused():
    @dataclass(frozen=True)
    class Listed:
        items: list = field(default_factory=list)

    with pytest.raises(TypeError, match="plain fields"):
        quick_init(Listed)
