"""Feeds the inputs in a bag to the real controller, and compares its commands."""

from hrcs_analysis.replay.engine import replay
from hrcs_analysis.replay.result import CarReplay, Difference, Replay
from hrcs_analysis.replay.text import replay_text

__all__ = ["CarReplay", "Difference", "Replay", "replay", "replay_text"]
