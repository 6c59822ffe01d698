r"""The invariant tube of the tracking loop under output feedback, by support functions.

For one true car, the plant, the observer and the feedback are one linear system. Its inputs are
the nominal acceleration r, the disturbance w and the noise n. An error with the impulse response h
to an input in [low, high] can reach

    sum_k  max(h_k low, h_k high)

and no more. In the paper the estimation error is the x~ of (37) and (38), and the tracking error
is the e of (42) and (44). It bounds those two apart, in (40) and (45), and adds the sets in (46).
Bounding them as one system keeps the cancellations that two separate sets lose.

With P the model, P' the true car and D a double integrator, all as functions of z,

    drift      d = (P' - P) u + D w                  what the commands do not explain
    observer   d^ = O (d + n)                        on a fix that is carried forward
    feedback   u = r + K (D (r - u) - d^)            on the state ahead, see `model.py`

If P' = P, then r moves neither the estimate nor the feedback. Otherwise the tube grows with the
range of r. The responses come from an inverse FFT, so long and fractional delays cost nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hrcs_core.records import Floats

Spectrum = NDArray[np.complex128]

_MAX_TICKS = 2**15
_SETTLED = 2e-3  # the share of a response that may lie in the last quarter of its window


class UnstableError(ValueError):
    """The errors do not settle, so there is no tube."""


class Gains(NamedTuple):
    """In the order and the units of `TubeSettings`."""

    position: float
    speed: float
    observer_position: float
    observer_speed: float


class TrueCar(NamedTuple):
    """One corner of the configured ranges."""

    lag_s: float
    dead_time_s: float
    strength: float  # the model's mass over the true one
    age_s: float  # of the fixes in which the observer sees it differ from the model


@dataclass(frozen=True)
class Loop:
    """All that shapes the responses, but for the gains."""

    tick_s: float
    lag_s: float
    dead_time_s: float
    ramp_ticks: int
    age_s: float  # the middle of the ages that a fix can have
    cars: tuple[TrueCar, ...]

    @property
    def smoothing_s(self) -> float:
        return self.lag_s + (self.ramp_ticks - 1) * self.tick_s / 2


class Input(IntEnum):
    """The first four act at every tick. The others are errors at the start."""

    NOMINAL = 0
    DISTURBANCE = 1
    POSITION_NOISE = 2
    SPEED_NOISE = 3
    FIRST_FIX_POSITION = 4
    FIRST_FIX_SPEED = 5
    BEHIND = 6  # the car, as the observer sees it, is behind its nominal
    SLOW = 7  # or slower


class Output(IntEnum):
    """A command, and errors: each is a true or estimated value less the one that it should have."""

    COMMAND = 0
    POSITION = 1
    SPEED = 2  # against the nominal speed, smoothed as the model would
    POSITION_AHEAD = 3  # where the true lag will take the car
    SPEED_AHEAD = 4
    POSITION_DUE = 5  # where all the commands so far will take it, against the nominal's last state
    SPEED_DUE = 6
    SEEN_POSITION = 7  # the estimate ahead
    SEEN_SPEED = 8
    ESTIMATE_POSITION = 9  # the truth less the estimate
    ESTIMATE_SPEED = 10


class Support:
    """How far each output can go, for any sizes of the inputs.

    `outputs` keeps only the first so many. Raises `UnstableError` if the errors do not settle.
    """

    def __init__(self, loop: Loop, gains: Gains, outputs: int = len(Output)) -> None:
        spectra, responses = _settled(loop, gains, outputs)
        self.responses = responses  # by true car, output, input and tick
        self.time_s = spectra.time_s  # of each tick, since the input
        nominal = responses[:, :, Input.NOMINAL]
        # By true car and output: what a nominal acceleration of 1 can add, and take away.
        self.along: Floats = np.maximum(nominal, 0.0).sum(axis=-1)
        self.against: Floats = np.maximum(-nominal, 0.0).sum(axis=-1)
        self._either_way = np.abs(responses[:, :, Input.DISTURBANCE : Input.BEHIND])
        self._either_way[:, :, :3] = self._either_way[:, :, :3].cumsum(axis=-1)
        launch = responses[:, :, Input.BEHIND :]
        self._one_way = np.maximum(launch, 0.0), np.maximum(-launch, 0.0)
        self._loop = loop
        # The true speed after a step in the nominal one, and the greatest rising curve below that.
        self._step = nominal[:, Output.SPEED] / loop.tick_s + spectra.smoothed_step
        self._rising = np.minimum.accumulate(self._step[:, ::-1], axis=1)[:, ::-1].clip(0.0, 1.0)

    def overshoot(self, accel_mps2: float, brake_mps2: float = 0.0, held_s: float = 0.0) -> Floats:
        """By true car, how far the nominal's own changes can take it beyond a speed limit.

        The nominal keeps the limit for `held_s`, after braking to it and before speeding up. With
        no braking it keeps it throughout. The rising part of the step response only averages the
        nominal's speeds, so it counts only where those exceed the limit.
        """
        loop, dt = self._loop, self._loop.tick_s
        ringing = accel_mps2 * dt * (self._step - self._rising).sum(axis=1)
        if not brake_mps2:
            return np.asarray(ringing)
        since_s = self.time_s - loop.dead_time_s - loop.smoothing_s

        def inside(for_s: float) -> Floats:
            before, after = (((since_s - t) / dt).clip(0.0, 1.0) for t in (for_s, for_s - held_s))
            late, early = np.maximum(before - self._rising, 0), np.maximum(self._rising - after, 0)
            return np.asarray(dt * (brake_mps2 * late + accel_mps2 * early).sum(axis=1))

        return np.asarray(ringing + np.maximum(inside(0.0), inside(held_s)))

    def of_noise(
        self, disturbance: float, noise: tuple[float, float], launch: tuple[float, float]
    ) -> tuple[Floats, Floats]:
        """The most above zero and below it, by true car and output, at any time after a start.

        The first fix is off by the noise, and the car starts up to `launch` behind and slow.
        """
        size = np.array([disturbance, *noise, *noise]) @ self._either_way
        above, below = ((size + np.array(launch) @ way).max(axis=-1) for way in self._one_way)
        return (1 + _SETTLED) * above, (1 + _SETTLED) * below


def _settled(loop: Loop, gains: Gains, outputs: int) -> tuple[_Spectra, Floats]:
    """The impulse responses, over a window in which they die away."""
    slowest = min(gains.position / gains.speed, gains.speed / 2, *gains[2:])
    longest_s = loop.age_s + max(car.lag_s + car.dead_time_s for car in loop.cars)
    settled_s = 8 / slowest + 4 * (longest_s + loop.smoothing_s)
    ticks = min(2 ** math.ceil(math.log2(max(settled_s / loop.tick_s, 128))), _MAX_TICKS)
    while ticks <= _MAX_TICKS:
        spectra = _spectra(loop, ticks)
        responses = np.fft.irfft(spectra.closed(gains, outputs))
        size = np.abs(responses[:, : Output.SPEED, Input.DISTURBANCE])
        if (size[..., -ticks // 4 :].sum(axis=-1) <= _SETTLED * size.sum(axis=-1)).all():
            return spectra, responses
        ticks *= 2
    raise UnstableError("the observer or the feedback settles too slowly")


class _Spectra:
    """The open loop at the frequencies of one FFT. A pair is (position, speed), less a cruise."""

    def __init__(self, loop: Loop, ticks: int) -> None:
        angles = np.linspace(0.0, math.pi, ticks // 2 + 1)
        angles[0] = angles[1] / 200  # the integrators' poles cancel only once the loop is closed
        self._z = z = np.exp(1j * angles)
        self._loop, dt = loop, loop.tick_s
        count = loop.ramp_ticks
        mean = np.sin(count * angles / 2) / (count * np.sin(angles / 2))
        self._ramp = mean * np.exp(-0.5j * (count - 1) * angles)
        self._ideal = self._held(0.0, 0.0)
        # By input: the position and speed that it moves, the noise in a fix, and the nominal.
        self._noise, self._nominal = np.zeros((2, 2, len(Input), len(z)), dtype=complex)
        self._noise[0, Input.POSITION_NOISE] = self._noise[1, Input.SPEED_NOISE] = 1.0
        self._nominal[:, Input.NOMINAL] = self._ideal
        self._nominal[0, Input.BEHIND] = self._nominal[1, Input.SLOW] = z / (z - 1)
        self._nominal[0, Input.SLOW] = dt * z / (z - 1) ** 2
        self._carry_s = loop.age_s + loop.dead_time_s
        self._fixes = _carried(self._drift(-loop.age_s) + self._noise, self._carry_s)
        self._mismatch = np.array(
            [
                _carried(self._unmodelled(car, -car.age_s), car.age_s + loop.dead_time_s)
                for car in loop.cars
            ]
        ).swapaxes(0, 1)
        parts = [self._outputs(car) for car in loop.cars]
        self._by_command, self._direct = (np.array(part) for part in zip(*parts, strict=True))
        # Some outputs look ahead. They are delayed, so that no response starts before its window.
        lead_s = max(loop.dead_time_s, *(car.lag_s + car.dead_time_s for car in loop.cars))
        delay = 1 + math.ceil((lead_s + loop.age_s) / dt)
        self._delay, self.time_s = z**-delay, dt * (np.arange(ticks) - delay)
        smoothed = self._ramp * self._held(loop.lag_s, -loop.dead_time_s)[1]
        self.smoothed_step = np.fft.irfft(smoothed * (1 - 1 / z) * self._delay).cumsum() / dt

    def closed(self, gains: Gains, outputs: int) -> Spectrum:
        loop, z = self._loop, self._z
        # The observer, from a carried fix to the estimate of the drift.
        left_m, left_mps = np.exp(-loop.tick_s * np.array(gains[2:]))
        pull_m, pull_mps = (1 - left_m) / (1 - left_m / z), (1 - left_mps) / (1 - left_mps / z)
        across = left_m * loop.tick_s * pull_mps / (z - left_m)

        def observed(pair: Spectrum) -> Spectrum:
            return np.array([pull_m * pair[0] + across * pair[1], pull_mps * pair[1]])

        def fed_back(pair: Spectrum) -> Spectrum:
            return np.asarray(gains.position * pair[0] + gains.speed * pair[1])

        by_command, by_input = observed(self._mismatch), observed(self._fixes)
        seen_by_command = self._ideal[:, None] + _carried(by_command, loop.smoothing_s)
        seen_by_input = _carried(by_input, loop.smoothing_s) - self._nominal
        return_difference = 1 + fed_back(seen_by_command)
        # Nyquist's test, with the integrators' poles taken out.
        curve = return_difference * (1 - 1 / z) ** 2
        if (np.abs(np.angle(curve[:, 1:] / curve[:, :-1]).sum(axis=1)) > 1.5).any():
            raise UnstableError("the observer or the feedback is unstable")
        driven = -fed_back(seen_by_input)
        driven[Input.NOMINAL] += 1
        command = driven / return_difference[:, None]
        result = self._by_command[:, :outputs, None] * command[:, None] + self._direct[:, :outputs]
        if outputs > Output.SEEN_POSITION:
            seen = seen_by_command[:, :, None] * command + seen_by_input[:, None]
            estimate = by_command[:, :, None] * command + by_input[:, None]
            result[:, Output.SEEN_POSITION : Output.ESTIMATE_POSITION] += seen.swapaxes(0, 1)
            result[:, Output.ESTIMATE_POSITION :] -= estimate.swapaxes(0, 1)
        return np.asarray(result * self._delay)

    def _held(self, lag_s: float, time_s: float) -> Spectrum:
        """The pair `time_s` after a tick, for an acceleration that is held and then lags."""
        z, dt = self._z, self._loop.tick_s
        whole = math.floor(time_s / dt + 1e-9)
        part_s = time_s - whole * dt
        speed = dt / (z - 1)
        position = dt * speed * (z + 1) / (2 * (z - 1)) + part_s * (speed + part_s / 2)
        speed = speed + part_s
        if lag_s > 0:
            left = math.exp(-dt / lag_s)
            accel = 1 + ((1 - left) / (z - left) - 1) * math.exp(-max(part_s, 0.0) / lag_s)
            speed = speed - lag_s * accel
            position = position - lag_s * speed
        return np.asarray(np.array([position, speed]) * z**whole)

    def _drift(self, time_s: float) -> Spectrum:
        """What the disturbance and the first fix's error have done, `time_s` after a tick."""
        since_fix_s = time_s + self._loop.age_s
        drift = np.zeros_like(self._noise)
        drift[:, Input.DISTURBANCE] = self._held(0.0, since_fix_s)
        first_fix = slice(Input.FIRST_FIX_POSITION, Input.BEHIND)
        drift[:, first_fix] = _carried(self._nominal[:, Input.BEHIND :], since_fix_s)
        return drift

    def _unmodelled(self, car: TrueCar, time_s: float) -> Spectrum:
        loop = self._loop
        true = car.strength * self._held(car.lag_s, time_s - car.dead_time_s)
        return np.asarray(self._ramp * (true - self._held(loop.lag_s, time_s - loop.dead_time_s)))

    def _outputs(self, car: TrueCar) -> tuple[Spectrum, Spectrum]:
        """Each output is one of these times the command, plus the other times the input."""
        loop, ideal = self._loop, self._ideal
        lead_s = loop.dead_time_s + loop.smoothing_s
        true_lead_s = car.dead_time_s + car.lag_s + loop.smoothing_s - loop.lag_s

        def nominal(pair: Spectrum, later_s: float) -> Spectrum:
            """`later_s` after the time that this tick's command acts on."""
            moved = _carried(self._nominal, later_s)
            moved[:, Input.NOMINAL] = pair
            return moved

        smoothed = self._ramp * self._held(loop.lag_s, -loop.dead_time_s)
        now = nominal(np.array([self._held(0.0, -lead_s)[0], smoothed[1]]), -lead_s)
        ahead_s, due_s = car.dead_time_s + car.lag_s - lead_s, true_lead_s - lead_s
        ahead = nominal(self._held(0.0, ahead_s), ahead_s)
        due = nominal(_carried(ideal, due_s), due_s)
        drift, nothing = self._drift(car.dead_time_s), np.zeros_like(self._noise)
        by_command = [
            np.ones((1, len(self._z))),
            car.strength * self._ramp * self._held(car.lag_s, -car.dead_time_s),
            car.strength * self._ramp * ideal,
            car.strength * ideal,
            0 * ideal,
            self._unmodelled(car, loop.dead_time_s),
        ]
        direct = [
            nothing[:1],
            self._drift(0.0) - now,
            _carried(drift, car.lag_s) - ahead,
            _carried(drift, true_lead_s - car.dead_time_s) - due,
            nothing,
            self._drift(loop.dead_time_s),
        ]
        return np.concatenate(by_command), np.concatenate(direct)


_spectra = lru_cache(maxsize=6)(_Spectra)


def _carried(pair: Spectrum, time_s: float) -> Spectrum:
    """(s + v t, v)"""
    return np.array([pair[0] + time_s * pair[1], pair[1]])
