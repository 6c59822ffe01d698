"""Figures as a settings file should hold them: short, and rounded towards safety."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def rounded_up(value: float, digits: int = 2) -> float:
    return float(Context(digits, ROUND_CEILING).create_decimal(f"{value:.9g}"))


def rounded_down(value: float, digits: int = 2) -> float:
    return float(Context(digits, ROUND_FLOOR).create_decimal(f"{value:.9g}"))
