"""The spatial speed planner: least battery energy and time, arriving nowhere too early."""

from hrcs_vehicle.planning.planner import Planner
from hrcs_vehicle.planning.request import Limits, PlanRequest, SpeedPlan

__all__ = ["Limits", "PlanRequest", "Planner", "SpeedPlan"]
