"""The operator's actions as ROS services, for the node that serves them and those that call."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hrcs_msgs.srv import Instruct, Order, Release
from rclpy.node import Node
from std_srvs.srv import Trigger

from hrcs_coordinator.actions import Action
from hrcs_core.errors import one_of
from hrcs_core.ros.radio import Radio
from hrcs_core.seal import DroppedError, Flaw, Seal

ORDER = "hrcs/order"

_TYPES = {Action.ENABLE: Instruct, Action.DISABLE: Instruct, Action.RELEASE: Release}
_LONGEST_DELAY_S = 2.0  # or someone could hold a resume back until after the next stop
_NEEDS_THE_KEY = "this site has a key: give --key-file to `hrcs ctl` or to the console"

_Act = Callable[[Action, Sequence[str]], tuple[bool, str]]


def service_type(action: Action) -> Any:
    return _TYPES.get(action, Trigger)


def request_for(action: Action, vehicle_ids: Sequence[str]) -> Any:
    if action is Action.RELEASE:
        return Release.Request(vehicle_id=vehicle_ids[0])
    return Instruct.Request(vehicle_ids=vehicle_ids) if action in _TYPES else Trigger.Request()


def sealed_request_for(seal: Seal, action: Action, vehicle_ids: Sequence[str]) -> Any:
    """For the service `ORDER`."""
    proof = seal.close(ORDER, _wording(action.value, vehicle_ids))
    return Order.Request(action=action.value, vehicle_ids=vehicle_ids, seal=list(proof))


def serve(node: Node, radio: Radio, act: _Act) -> None:
    """Offer every action. With a site key, most are taken only through `ORDER`."""
    seal = Seal(radio.key, _LONGEST_DELAY_S, radio.clock_slack_s)

    def on_request(action: Action, request: Any, response: Any) -> Any:
        if radio.key is not None and action.needs_the_key:
            radio.dropped[Flaw.UNSEALED] += 1
            response.success, response.message = False, _NEEDS_THE_KEY
        else:
            response.success, response.message = act(action, _vehicle_ids_in(action, request))
        return response

    def on_order(request: Any, response: Any) -> Any:
        response.success, known = False, [action.value for action in Action]
        try:
            worded = seal.open(ORDER, bytes(request.seal)).rstrip(b"\0")
            if radio.key is not None and worded != _wording(request.action, request.vehicle_ids):
                raise DroppedError(Flaw.FORGED)
        except DroppedError as error:
            radio.dropped[error.flaw] += 1
            response.message = f"the coordinator refuses this sender: {error}"
            return response
        if request.action in known:
            response.success, response.message = act(Action(request.action), request.vehicle_ids)
        else:
            response.message = one_of(request.action, known)
        return response

    for action in Action:
        node.create_service(service_type(action), action.service, partial(on_request, action))
    node.create_service(Order, ORDER, on_order)


def _wording(action: str, vehicle_ids: Sequence[str]) -> bytes:
    return json.dumps([action, *vehicle_ids]).encode()


def _vehicle_ids_in(action: Action, request: Any) -> list[str]:
    if action is Action.RELEASE:
        return [request.vehicle_id]
    return list(request.vehicle_ids) if action in _TYPES else []
