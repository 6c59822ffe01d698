"""All settings, as one frozen value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from hrcs_core.declare import Named
from hrcs_core.junction.site import JunctionSettings, RuleSettings
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.settings.control import (
    ControlSettings,
    NoiseSettings,
    PlannerSettings,
    ProtocolSettings,
    SchedulerSettings,
    TubeSettings,
)
from hrcs_core.settings.simulation import (
    FaultSettings,
    PlantSettings,
    RadioSettings,
    TrafficSettings,
)
from hrcs_core.settings.vehicles import (
    OdometrySettings,
    VehicleSettings,
    VehicleType,
    standard_types,
)


@dataclass(frozen=True)
class Settings:
    """Every setting. `load_settings` and `override` make checked ones."""

    junction: JunctionSettings = field(default_factory=JunctionSettings)
    rules: RuleSettings = field(default_factory=RuleSettings)
    vehicle_types: Mapping[str, VehicleType] = field(
        default_factory=lambda: Named(standard_types())
    )
    vehicle: VehicleSettings = field(default_factory=VehicleSettings)
    odometry: OdometrySettings = field(default_factory=OdometrySettings)
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    control: ControlSettings = field(default_factory=ControlSettings)
    tube: TubeSettings = field(default_factory=TubeSettings)
    planner: PlannerSettings = field(default_factory=PlannerSettings)
    scheduler: SchedulerSettings = field(default_factory=SchedulerSettings)
    protocol: ProtocolSettings = field(default_factory=ProtocolSettings)
    radio: RadioSettings = field(default_factory=RadioSettings)
    traffic: TrafficSettings = field(default_factory=TrafficSettings)
    faults: FaultSettings = field(default_factory=FaultSettings)
    bridge: BridgeSettings = field(default_factory=BridgeSettings)
    plant: PlantSettings = field(default_factory=PlantSettings)
