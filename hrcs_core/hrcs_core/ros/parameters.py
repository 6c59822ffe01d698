"""Settings as ROS parameters: overrides come in, and read-only values with descriptors go out."""

from __future__ import annotations

import sys
from array import array
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from hrcs_core.declare import Declaration
from hrcs_core.ros.arguments import complete
from hrcs_core.settings import Settings, declarations, flatten, override
from hrcs_core.settings.document import is_owned_by_ros
from hrcs_core.settings.ownership import OF_THE_PROCESS, could_be_ours

_INT64_MAX = 2**63 - 1


def declare_settings(node: Node, settings: Settings, fixed: dict[str, Any]) -> Settings:
    """Apply the node's overrides, but for `fixed`, and show the result as its parameters.

    The node must have declared its overrides automatically. They are checked as any setting is,
    and only then given a type, because ROS would refuse `50` for a parameter that holds `50.0`.
    """
    given = _given(node)
    ours = {k: v for k, v in given.items() if could_be_ours(k) and k not in OF_THE_PROCESS}
    if changes := {**({} if settings in complete else ours), **fixed}:
        settings = override(settings, changes)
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
        if not is_owned_by_ros(name)
    }


def _representable(value: Any) -> Any:
    """A parameter is a scalar or a list of one type. An empty list has none, so it is text."""
    return (list(value) or "[]") if isinstance(value, tuple) else value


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
