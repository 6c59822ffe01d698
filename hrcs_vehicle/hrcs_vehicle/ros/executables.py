"""The car's programs. Nodes are imported late, when Ctrl-C no longer gives a traceback."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hrcs_core.ros.process import Arguments, run


def vehicle_node(argv: Sequence[str] | None = None) -> int:
    """Run the controller of one car."""

    def build(arguments: list[str]) -> list[Any]:
        parser = Arguments("vehicle_node", "Drive one car.", "vehicle_node --config car.yaml")
        parser.add_record_option()
        parser.add_radio_options()
        settings, options = parser.read(arguments)

        from hrcs_vehicle.ros.vehicle_node import VehicleNode

        return [
            VehicleNode(settings, settings.vehicle.id, record=options.record, radio=options.radio)
        ]

    return run(build, argv)


def bridge_node(argv: Sequence[str] | None = None) -> int:
    """Run the bridge into the car's own message type, if the settings ask for one."""

    def build(arguments: list[str]) -> list[Any]:
        parser = Arguments(
            "bridge_node", "Put commands into the car's messages.", "bridge_node --config car.yaml"
        )
        parser.add_radio_options()
        settings, options = parser.read(arguments)
        if settings.bridge.preset == "none":
            return []

        from hrcs_vehicle.ros.bridge_node import BridgeNode

        return [BridgeNode(settings, options.radio)]

    return run(build, argv)
