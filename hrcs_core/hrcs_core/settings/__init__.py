"""Settings: declared once, read from ROS 2 parameter files with or without ROS."""

from hrcs_core.declare import Declaration
from hrcs_core.settings.loading import (
    find_config,
    load_settings,
    load_site,
    override,
    settings_from_yaml,
    settings_to_yaml,
    shipped_configs,
)
from hrcs_core.settings.model import Settings
from hrcs_core.settings.schema import declarations, flatten
from hrcs_core.settings.vehicles import VehicleType

__all__ = [
    "Declaration",
    "Settings",
    "VehicleType",
    "declarations",
    "find_config",
    "flatten",
    "load_settings",
    "load_site",
    "override",
    "settings_from_yaml",
    "settings_to_yaml",
    "shipped_configs",
]
