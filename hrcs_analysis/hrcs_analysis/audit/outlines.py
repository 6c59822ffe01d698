"""Vehicle outlines as rectangles: rows of x, y, heading, length and width."""

from __future__ import annotations

import numpy as np

from hrcs_core.junction import Route
from hrcs_core.records import Floats


def outlines_along(route: Route, front_m: Floats, length_m: float, width_m: float) -> Floats:
    """A body's outline with its front bumper at each position."""
    return np.array([(*route.body_pose(s, length_m), length_m, width_m) for s in front_m.tolist()])


def penetration_m(first: Floats, second: Floats) -> Floats:
    """How deep two rectangles overlap; negative if they are apart. The arguments broadcast.

    By the separating axis theorem, this is the least overlap of their shadows on their four axes.
    """
    dx, dy = second[..., 0] - first[..., 0], second[..., 1] - first[..., 1]
    turn = second[..., 2] - first[..., 2]
    parallel, across = np.abs(np.cos(turn)), np.abs(np.sin(turn))
    depth: Floats = np.full(dx.shape, np.inf)
    for own, other in ((first, second), (second, first)):
        cos, sin = np.cos(own[..., 2]), np.sin(own[..., 2])
        lengthwise = (own[..., 3] + other[..., 3] * parallel + other[..., 4] * across) / 2
        sideways = (own[..., 4] + other[..., 3] * across + other[..., 4] * parallel) / 2
        depth = np.minimum(depth, lengthwise - np.abs(dx * cos + dy * sin))
        depth = np.minimum(depth, sideways - np.abs(dy * cos - dx * sin))
    return depth


def distance_m(first: Floats, second: Floats) -> Floats:
    """Between rectangles that are apart, row by row: the least from a corner to the other one."""
    least: Floats = np.full(len(first), np.inf)
    for own, other in ((first, second), (second, first)):
        axis, other_axis = np.exp(1j * own[:, 2]), np.exp(1j * other[:, 2])
        centre = other[:, 0] - own[:, 0] + 1j * (other[:, 1] - own[:, 1])
        for along, across in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            offset = (along * other[:, 3] + 1j * across * other[:, 4]) / 2
            corner = (centre + offset * other_axis) / axis  # in the frame of `own`
            ahead = np.maximum(np.abs(corner.real) - own[:, 3] / 2, 0.0)
            aside = np.maximum(np.abs(corner.imag) - own[:, 4] / 2, 0.0)
            least = np.minimum(least, np.hypot(ahead, aside))
    return least
