"""Independent yardsticks in CVXPY, for tests, benchmarks and studies. Needs the extra `bench`."""

from importlib.util import find_spec

from hrcs_core.errors import InputError

if not all(find_spec(name) for name in ("cvxpy", "clarabel")):
    raise InputError("CVXPY and Clarabel are missing: in the checkout, run pip install '.[bench]'")

from hrcs_sim.reference.centralised import JointPlan, best_joint_plan, solve_centralised
from hrcs_sim.reference.fleet import Entrant
from hrcs_sim.reference.ordering import best_order, queue_delay_s
from hrcs_sim.reference.socp import ReferenceSocp, RelaxedPlan

__all__ = [
    "Entrant",
    "JointPlan",
    "ReferenceSocp",
    "RelaxedPlan",
    "best_joint_plan",
    "best_order",
    "queue_delay_s",
    "solve_centralised",
]
