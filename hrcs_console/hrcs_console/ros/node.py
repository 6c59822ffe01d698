"""The console's node: a site's records go to the page, and the page's orders to the coordinator."""

from __future__ import annotations

import time

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from hrcs_console.feed import Feed
from hrcs_console.ros.link import Caller, Listener
from hrcs_console.server import Server
from hrcs_coordinator.actions import Action
from hrcs_core.settings import Settings, settings_from_yaml

_POLL_S = 0.05


class ConsoleNode(Node):
    """With no `settings`, it waits for the coordinator's before it serves the page."""

    def __init__(
        self,
        settings: Settings | None,
        listen: str | None,
        namespace: str,
        statuses: bool,
        key: bytes | None = None,
    ) -> None:
        super().__init__("console", namespace=namespace, start_parameter_services=False)
        self._listen = listen
        self._server: Server | None = None
        self._started_s = time.monotonic()
        waker = self.create_guard_condition(self._pass_orders_on)
        self._feed = Feed([action.value for action in Action], waker.trigger)
        self._caller = Caller(self, key)
        self._listener = Listener(self, self._feed, statuses)
        self.create_timer(_POLL_S, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        if settings is None:
            print("Waiting for the coordinator's settings; --config need not wait.", flush=True)
        else:
            self._serve(settings)

    def finish(self) -> None:
        if self._server is not None:
            self._server.close()

    def _serve(self, settings: Settings) -> None:
        self._server = Server(self._feed, settings, self._listen)
        print(f"Console: {self._server.address}", flush=True)

    def _poll(self) -> None:
        now_s = time.monotonic() - self._started_s
        self._listener.poll(now_s)
        self._feed.show(now_s)
        if self._server is None and (text := self._listener.settings_yaml):
            self._serve(settings_from_yaml(text, "the coordinator's settings"))

    def _pass_orders_on(self) -> None:
        for order in self._feed.orders():
            self._caller.call(Action(order.name), order.vehicle_ids, order.reply.set_result)
