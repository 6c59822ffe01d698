"""The page in headless Chromium, fed by hand. The tests of `hrcs_sim` watch whole runs with it."""

import threading

import pytest
from site_records import SETTINGS, entry, roster, status

from hrcs_console.feed import Feed
from hrcs_console.server import Server
from hrcs_core.records import Refusal, State

SIDES = ("north", "east", "south", "west")
NORTH = [0, 114, 178]  # the colour of its cars
TAG = "<img src=x id=tag><b>b</b>"
PIXELS_OF = """([id, colour]) => {
  const canvas = document.getElementById(id);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const near = (at) => colour.every((part, k) => Math.abs(data[at + k] - part) < 40);
  return data.filter((_, at) => at % 4 === 0 && near(at)).length;
}"""


class Site(threading.Thread):
    """Repeats its records for as long as it is `running`, and accepts every order."""

    def __init__(self):
        super().__init__(daemon=True)
        self.feed = Feed(["stop", "disable"])
        self.records, self.taken, self.running = [], [], True
        self.ended = threading.Event()
        self.server = Server(self.feed, SETTINGS)

    def run(self):
        while not self.ended.wait(0.05):
            for order in self.feed.orders():
                self.taken.append((order.name, order.vehicle_ids))
                order.reply.set_result((True, f"{order.name} was taken"))
            if self.running:
                for record in self.records:
                    self.feed.hear(record, 0.0)
                self.feed.show(0.0)


@pytest.fixture
def site():
    site = Site()
    site.start()
    yield site
    site.ended.set()
    site.server.close()


def wait_for_a_live_car_on_the_map(page):
    """On a busy machine a late frame can blank the cars for a moment."""
    for _ in range(1000):
        if page.evaluate(PIXELS_OF, ["map", NORTH]):
            return
        page.wait_for_timeout(100)
    pytest.fail("no car was drawn")


def test_thirty_cars_fit_a_phone_and_names_stay_text(site, open_page):
    cars = [entry(f"car_{n}", SIDES[n % 4], n, 160.0 - 4 * n) for n in range(2, 31)]
    named = roster(
        entry(TAG, position_m=150.0, priority=3), *cars, refusals=(Refusal(TAG, 2, TAG),)
    )
    site.records = [named, status(TAG, reason=TAG, waits_for=TAG, position_m=150.0)]
    page = open_page(site.server.address, width=360)
    page.wait_for_selector("#cars tbody tr:nth-child(30)")
    wait_for_a_live_car_on_the_map(page)
    assert page.inner_text("#alarms") == f"{TAG} is refused: {TAG}"
    assert page.inner_text("#cars tbody td:nth-child(2)") == f"{TAG} ★3"
    assert page.locator("#tag, main b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#history").scroll_into_view_if_needed()
    stop = page.locator("[data-order=stop]").bounding_box()
    assert 0 <= stop["y"] < 200 and stop["x"] + stop["width"] <= 360


def test_a_page_without_data_says_so_and_shows_no_car_as_live(site, open_page):
    site.records = [roster(entry("red")), status("red", State.COMMITTED, position_m=140.0)]
    page = open_page(site.server.address)
    for lose in (lambda: setattr(site, "running", False), site.server.close):
        site.running = True
        page.wait_for_selector("header.good")
        page.wait_for_selector("#cars td:text-is('committed')")
        wait_for_a_live_car_on_the_map(page)
        lose()
        page.wait_for_selector("h1:has-text('not live')")
        page.wait_for_selector("#cars tr.stale td:text-is('unknown')")
        assert page.evaluate(PIXELS_OF, ["map", NORTH]) == 0
    page.click("[data-order=stop]")
    page.wait_for_selector("#reply.failed:has-text('may not have been done')")


def test_disable_asks_first_and_keeps_to_its_car_when_that_has_left(site, open_page):
    site.records = [roster(entry("red"), entry("blue", ticket=2))]
    page = open_page(site.server.address)
    page.click("#cars td:text-is('blue')")
    site.records = [roster(entry("red"))]
    page.wait_for_selector("#cars td:text-is('blue')", state="detached")
    for answer in ("#no", "#yes"):
        page.click("[data-order=disable]")
        page.click(answer)
    page.wait_for_selector("#reply:has-text('was taken')")
    assert site.taken == [("disable", ("blue",))]
