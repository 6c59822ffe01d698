"""The operator's actions as ROS services, for the node that serves them and those that call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hrcs_msgs.srv import Instruct, Release
from std_srvs.srv import Trigger

from hrcs_coordinator.actions import Action

_TYPES = {Action.ENABLE: Instruct, Action.DISABLE: Instruct, Action.RELEASE: Release}


def service_type(action: Action) -> Any:
    return _TYPES.get(action, Trigger)


def request_for(action: Action, vehicle_ids: Sequence[str]) -> Any:
    if action is Action.RELEASE:
        return Release.Request(vehicle_id=vehicle_ids[0])
    return Instruct.Request(vehicle_ids=vehicle_ids) if action in _TYPES else Trigger.Request()


def vehicle_ids_in(action: Action, request: Any) -> list[str]:
    if action is Action.RELEASE:
        return [request.vehicle_id]
    return list(request.vehicle_ids) if action in _TYPES else []
