"""Lock-step with a simulator, in place of timers and clocks.

A stepped node ticks once for each `rosgraph_msgs/Clock` on its step topic, and takes the message's
value as its own time. The simulator sends the tick's inputs first. A car answers with its status,
and the coordinator by repeating the step.
"""

from typing import Any

COORDINATOR = "coordinator"


def step_topic(name: str) -> str:
    """Where the car with this id, or the coordinator, is told to tick."""
    return f"{name}/step"


def done_topic(name: str) -> str:
    """Where the coordinator says that it has ticked."""
    return f"{name}/stepped"


def seconds(step: Any) -> float:
    """The time that a step carries."""
    return float(step.clock.sec + step.clock.nanosec / 1e9)
