"""Who may give orders, and what a bad one gets."""

import json
import socket
import threading
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from site_records import SETTINGS

from hrcs_console import server as serving
from hrcs_console.address import parse_address
from hrcs_console.feed import Feed
from hrcs_core.errors import InputError


class Site:
    """A server whose site accepts every order."""

    def __init__(self):
        self.taken = []
        self.awake = True
        self.feed = Feed(["stop", "disable"], self.take)
        self.server = serving.Server(self.feed, SETTINGS)
        self.url = urlsplit(self.server.address)
        self.token = {"Authorization": f"Bearer {self.url.fragment.removeprefix('token=')}"}

    def take(self):
        for order in self.feed.orders() if self.awake else ():
            self.taken.append((order.name, order.vehicle_ids))
            order.reply.set_result((True, "done"))

    def ask(self, method, path, headers, body=None):
        with closing(HTTPConnection(self.url.netloc, timeout=60)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()


@pytest.fixture
def site():
    site = Site()
    yield site
    site.server.close()


def test_an_order_with_the_token_reaches_the_site(site):
    own = site.token | {"Origin": f"http://{site.url.netloc}"}
    assert site.ask("POST", "/api/stop", own)[0] == 200
    assert site.ask("POST", "/api/disable", site.token, '{"vehicle_ids": ["red"]}')[0] == 200
    assert site.taken == [("stop", ()), ("disable", ("red",))]
    assert site.url.hostname == "127.0.0.1"


def test_without_the_token_one_can_look_but_neither_act_nor_learn_it(site):
    for headers in ({}, {"Authorization": "Bearer "}, {"Authorization": "Bearer wr\xf6ng"}):
        assert site.ask("POST", "/api/stop", headers)[0] == 403
    assert site.ask("GET", "/api/stop", site.token)[0] == 405
    assert site.taken == []
    for path in ("/", "/console.js", "/api/site", "/api/frame"):
        status, text = site.ask("GET", path, {})
        assert status == 200 and site.server.token not in text
    assert json.loads(text)["mayAct"] is False


def test_another_origin_or_host_name_is_refused_even_with_the_token(site):
    other = f"other.example:{site.url.port}"
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{site.url.port + 1}"},
        {"Host": other},
        {"Host": other, "Origin": f"http://{other}"},
    ):
        assert site.ask("POST", "/api/stop", site.token | headers)[0] == 403
        assert site.ask("GET", "/api/frame", headers)[0] == 403
    assert site.taken == []


def test_a_malformed_order_is_never_read_as_one_for_all_cars(site):
    lists = ('"red"', "null", '[""]', "[1]", r'["\u0000"]', r'["\ud800"]')
    others = ("{", "[]", '{"vehicle_id": "red"}', '{"value": NaN}', "[" * 9000)
    for body in (*(f'{{"vehicle_ids": {text}}}' for text in lists), *others):
        assert site.ask("POST", "/api/disable", site.token, body)[0] == 400, body
    assert site.ask("POST", "/api/power_loss", site.token)[0] == 404
    assert site.taken == []


def test_an_order_that_timed_out_is_not_carried_out_later(site, monkeypatch):
    monkeypatch.setattr(serving, "_REPLY_WAIT_S", 0.05)
    site.awake = False
    assert site.ask("POST", "/api/disable", site.token)[0] == 504
    assert list(site.feed.orders()) == []


def test_a_browser_that_reads_nothing_holds_up_nobody(site):
    with socket.create_connection((site.url.hostname, site.url.port)) as stuck:
        stuck.sendall(b"GET /console.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        stuck.recv(1)
        assert site.ask("POST", "/api/stop", site.token)[0] == 200
        site.server.close()
        assert "console" not in [thread.name for thread in threading.enumerate()]


def test_addresses(site):
    assert parse_address(None) == ("127.0.0.1", 0)
    assert parse_address("8080") == parse_address(":8080") == ("127.0.0.1", 8080)
    assert parse_address("[::1]:80") == ("::1", 80)
    for text in ("localhost:99999", "http://localhost", "::1"):
        with pytest.raises(InputError, match="--listen"):
            parse_address(text)
    with pytest.raises(InputError, match="already in use"):
        serving.Server(site.feed, SETTINGS, site.url.netloc)
