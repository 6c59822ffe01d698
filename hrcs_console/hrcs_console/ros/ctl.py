"""`hrcs ctl`: one action at a running site, and what the cars make of it."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from hrcs_console.feed import Feed
from hrcs_console.ros.link import NO_COORDINATOR, Caller, Listener
from hrcs_coordinator.actions import Action
from hrcs_coordinator.concerns import printable

if TYPE_CHECKING:
    from hrcs_console.overview import Overview

_SPIN_S = 0.02
_CONFIRMATION_WAIT_S = 3.0
_UNCONFIRMED = (Action.RELEASE, Action.DECLARE_EMPTY)  # the coordinator does these alone


def control(
    action: Action | None,
    names: Sequence[str],
    namespace: str,
    timeout_s: float,
    key: bytes | None = None,
) -> int:
    """Do the action, or with none print the site's state. Returns the exit status."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    session = _Session(namespace, timeout_s, key)
    try:
        if action is None:
            return session.report(confirming=False, names=names)
        batches = [[name] for name in names] if action is Action.RELEASE else [names]
        accepted = [session.ask(action, batch) for batch in batches]
        if not all(accepted):
            return 1
        return 0 if action in _UNCONFIRMED else session.report(confirming=True, names=names)
    finally:
        session.close()
        rclpy.try_shutdown()


class _Session:
    def __init__(self, namespace: str, timeout_s: float, key: bytes | None) -> None:
        self._node = Node(f"ctl_{os.getpid()}", namespace=namespace, start_parameter_services=False)
        self._timeout_s = timeout_s
        self._caller = Caller(self._node, key)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)

    def ask(self, action: Action, names: Sequence[str]) -> bool:
        answers: list[tuple[bool, str]] = []
        self._until(lambda: self._caller.reaches(action), self._timeout_s)
        self._caller.call(action, names, answers.append)
        self._until(lambda: bool(answers), self._timeout_s)
        success, message = (answers or [(False, "no answer, so it may not have been done")])[0]
        if success:
            print(printable(message, 2000), flush=True)
        else:
            print(f"hrcs: {action.value}: {printable(message, 2000)}", file=sys.stderr)
        return success

    def report(self, confirming: bool, names: Sequence[str] = ()) -> int:
        """Print the named cars, or all. When `confirming`, they must have obeyed."""
        # Only now: a stop must not wait for these imports, nor be judged by a roster from before.
        from hrcs_console.overview import overview_of
        from hrcs_console.text import as_text
        from hrcs_core.settings import settings_from_yaml

        feed = Feed(())
        listener = Listener(self._node, feed)

        def heard() -> bool:
            listener.poll(time.monotonic())
            return feed.show(time.monotonic()).roster is not None and bool(listener.settings_yaml)

        if not self._until(heard, self._timeout_s):
            cause = "no roster came, so no car is known to have obeyed"
            print(f"hrcs: {cause if confirming else NO_COORDINATOR}", file=sys.stderr)
            return 1
        settings = settings_from_yaml(listener.settings_yaml, "the coordinator's settings")

        def settled() -> bool:
            heard()
            now = overview_of(feed.snapshot, settings)
            return now.coordinator_heard and not (confirming and _unconfirmed(now, names))

        self._until(settled, _CONFIRMATION_WAIT_S)
        overview = overview_of(feed.snapshot, settings)
        listed = [car for car in overview.cars if car.vehicle_id in names or not names]
        print(as_text(replace(overview, cars=listed)))
        missing = _unconfirmed(overview, names) if confirming else []
        if missing:
            print(f"hrcs: not confirmed by {', '.join(map(printable, missing))}", file=sys.stderr)
        return int(bool(missing) or not overview.coordinator_heard)

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def _until(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > deadline_s:
                return False
            self._executor.spin_once(timeout_sec=_SPIN_S)
        return True


def _unconfirmed(overview: Overview, names: Sequence[str]) -> list[str]:
    """A named car that nobody hears has not confirmed either: its name may be misspelt."""
    if not names:
        return [car.vehicle_id for car in overview.cars if not car.confirmed]
    confirmed = {car.vehicle_id for car in overview.cars if car.confirmed}
    return [name for name in names if name not in confirmed]
