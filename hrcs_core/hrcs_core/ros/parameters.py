"""Settings as ROS parameters: overrides come in, and read-only values with descriptors go out."""

from __future__ import annotations

import sys
from array import array
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from hrcs_core.declare import Declaration
from hrcs_core.settings import Settings, declarations, flatten, override

_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_OF_THE_PROCESS = ("config", "record")
_INT64_MAX = 2**63 - 1


def process_overrides(node_name: str) -> dict[str, Any]:
    """The parameters given on the command line, read before the real node can be named."""
    probe = Node(
        node_name,
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    try:
        return _given(probe)
    finally:
        probe.destroy_node()


def apply_overrides(settings: Settings, given: dict[str, Any]) -> Settings:
    """`settings` with those of the parameters that are meant as settings."""
    changes = {key: value for key, value in given.items() if key not in _OF_THE_PROCESS}
    return override(settings, changes) if changes else settings


def declare_settings(node: Node, settings: Settings, fixed: dict[str, Any]) -> Settings:
    """Apply the node's overrides, but for `fixed`, and show the result as its parameters.

    The node must have declared its overrides automatically. They are checked as any setting is,
    and only then given a type, because ROS would refuse `50` for a parameter that holds `50.0`.
    """
    given = _given(node)
    settings = apply_overrides(settings, {**given, **fixed})
    for name in given:
        node.undeclare_parameter(name)
    declared = declarations(settings)
    parameters = []
    for key, value in flatten(settings).items():
        value = _representable(value)
        parameters.append((key, value, _descriptor(value, declared.get(key, Declaration("")))))
    node.declare_parameters("", parameters, ignore_override=True)
    return settings


def _given(node: Node) -> dict[str, Any]:
    values = {name: item.value for name, item in node.get_parameters_by_prefix("").items()}
    return {
        name: list(value) if isinstance(value, array) else value
        for name, value in values.items()
        if not name.startswith(_OF_ROS)
    }


def _representable(value: Any) -> Any:
    """A parameter is a scalar or a list of one type. An empty list has none, so it is text."""
    scalars = (bool, int, float, str)
    if isinstance(value, scalars):
        return value
    kinds = {type(item) for item in value} if isinstance(value, (list, tuple)) else set()
    return list(value) if len(kinds) == 1 and kinds <= set(scalars) else str(value)


def _descriptor(value: Any, declaration: Declaration) -> ParameterDescriptor:
    unit = f" [{declaration.unit}]" if declaration.unit else ""
    descriptor = ParameterDescriptor(description=declaration.meaning + unit, read_only=True)
    if declaration.choices:
        descriptor.additional_constraints = "One of: " + ", ".join(declaration.choices)
    low, high = declaration.low, declaration.high
    if low is None and high is None:
        return descriptor
    if isinstance(value, float):
        descriptor.floating_point_range = [
            FloatingPointRange(
                from_value=-sys.float_info.max if low is None else float(low),
                to_value=sys.float_info.max if high is None else float(high),
            )
        ]
    elif isinstance(value, int):
        descriptor.integer_range = [
            IntegerRange(
                from_value=-_INT64_MAX if low is None else int(low),
                to_value=_INT64_MAX if high is None else int(high),
                step=1,
            )
        ]
    return descriptor
