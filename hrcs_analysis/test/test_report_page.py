"""The report, opened from disk in headless Chromium."""

import time
from dataclasses import replace

import pytest
from built_runs import DEFAULT, judge, steady

from hrcs_analysis.report import data, render_report
from hrcs_analysis.run import RunCollector
from hrcs_core.records import State

DEADLINE_MS = 180_000
CHARTS = "map distance speeds forces order headway following crossing energy solves"


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a run's report. The test fails if a script does, or if anything else is fetched."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    context.set_default_timeout(DEADLINE_MS)
    page, trouble, path = context.new_page(), [], tmp_path / "report.html"
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def load(run):
        path.write_text(render_report(run), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield load
    context.close()
    assert not trouble


def planning(status, time_s):
    return replace(status, solve_ms=1.5 if status.tick % 20 == 0 else 0.0)


def traffic(pairs):
    return [
        steady(f"{side}{n}", f"{side}_straight", 4.0 * n + start_s, status=planning)
        for n in range(pairs)
        for side, start_s in (("north", 0.0), ("east", 2.0))
    ]


def slide(page, time_s):
    page.eval_on_selector(
        "#time", "(e, t) => { e.value = t; e.dispatchEvent(new Event('input')) }", time_s
    )


def until(page, condition):
    """Playwright's own wait needs `eval`, which the page forbids."""
    deadline = time.monotonic() + DEADLINE_MS / 1000
    while not page.evaluate(condition):
        assert time.monotonic() < deadline, condition
        page.wait_for_timeout(20)


def cars_on_map(page):
    trace = page.evaluate("document.getElementById('map').data.find((t) => t.name === 'cars')")
    return {
        car["name"]: (x, y)
        for car, x, y in zip(trace["customdata"], trace["x"], trace["y"], strict=True)
    }


def test_a_long_run_is_drawn_and_the_slider_moves_the_cars(open_report, monkeypatch):
    monkeypatch.setattr(data, "MAX_SAMPLES", 5000)
    page = open_report(judge(*traffic(25)))
    assert page.inner_text("body").startswith("Safe: no violation; 50 of 50 vehicles finished")
    for chart in CHARTS.split():
        assert page.locator(f"#{chart} .scatterlayer path").count(), chart
    assert page.locator("#speeds .js-fill").count() == 2  # the tube of each approach
    assert "one sample in 5" in page.inner_text("#thinning")

    slide(page, 111.5)
    until(page, "document.getElementById('map').data.at(-1).customdata[0].time > 111")
    assert cars_on_map(page)["north24"] == pytest.approx((-2.5, 2.0), abs=0.02)
    assert "north0" not in cars_on_map(page)
    first_s, last_s = page.evaluate("document.getElementById('distance').layout.xaxis.range")
    assert (last_s - first_s, last_s) == pytest.approx((60, 118))

    page.click("#play")
    until(page, "document.getElementById('time').value > 112")

    page.fill("#vehicle", "east3")
    page.press("#vehicle", "Enter")
    assert page.locator("#events tbody td").all_inner_texts()[:3] == [
        "24.05",
        "east3",
        "commitment",
    ]


def test_a_violation_leads_to_its_moment_and_names_stay_text(open_report):
    name = "</script><a href='x'><img src=x onerror='window.hit=1'>"

    def odd_reason(status, time_s):
        return replace(status, reason=name if time_s > 2 else "")

    drives = [
        steady(name, "north_straight", 0.0, status=odd_reason),
        steady("b", "east_straight", 1.0),
    ]
    page = open_report(judge(*drives, truth=False))
    assert page.inner_text("h1").startswith("Not safe: 1 violation")
    assert "judged from odometry" in page.inner_text("header")
    assert f"{name}#1 and b#1" in page.inner_text("#violations")
    assert page.locator("#events tbody td").nth(3).inner_text() == name
    slide(page, 3.0)
    page.click("#violations tbody tr")
    assert page.inner_text("#clock") == "16.0 s"
    page.evaluate("Plotly.Fx.hover('crossing', [{curveNumber: 0, pointNumber: 0}])")
    assert name in page.text_content("#crossing .hovertext")
    assert page.locator("img, a[href], .hovertext a").count() == 0
    assert page.evaluate("window.hit") is None


def test_a_car_with_priority_is_starred_and_its_delay_stands_apart(open_report):
    def urgent(status, time_s):
        return replace(status, priority=2)

    ambulance = steady("a", "north_straight", 0.0, 15.0, status=urgent)
    run = judge(ambulance, steady("b", "east_straight", 0.0), truth=False)
    assert {car.vehicle: car.priority for car in run.cars} == {"a#1": 2, "b#1": 0}
    page = open_report(run)
    assert "Delay, 1 with priority / others\n0.00 / 5.47 s" in page.inner_text("#figures")
    assert "★ priority" in page.text_content("#distance .legend")
    slide(page, 5.0)
    stars = "document.getElementById('map').data.find((t) => t.name === 'priority')"
    until(page, f"{stars}.x.length")
    assert page.evaluate(f"[...{stars}.x, ...{stars}.y]") == list(cars_on_map(page)["a#1"])


def test_a_run_with_no_cars_still_shows_its_notes(open_report):
    collector = RunCollector(DEFAULT)
    collector.note("<b>cut off</b> in mid-write")
    page = open_report(collector.finish())
    assert page.inner_text("#notes") == "<b>cut off</b> in mid-write"
    assert page.is_hidden("#charts")


def test_thinning_keeps_a_late_fault_before_routine_events(monkeypatch):
    def fails(status, time_s):
        return replace(status, state=State.FAULT) if time_s > 45 else status

    monkeypatch.setattr(data, "MAX_EVENTS", 3)
    run = judge(*traffic(3), steady("late", "west_straight", 40.0, status=fails))
    kinds = [kind for _, _, kind, _ in data.report_data(run)["events"]]
    assert kinds == ["commitment", "commitment", "fault"]


def test_thinning_keeps_each_extreme_and_the_closest_gap(monkeypatch):
    monkeypatch.setattr(data, "MAX_SAMPLES", 100)
    monkeypatch.setattr(data, "MAX_POINTS", 2)
    run = judge(*traffic(6), steady("close", "north_straight", 21.45))
    run.traces[3].force_n[123] = -5000.0
    drawn = data.report_data(run)
    assert sum(drawn["cars"]["count"]) < 100 + 6 * len(run.cars)
    assert drawn["samples"]["force"]["low"] == -5000.0
    assert drawn["gaps"]["headway"]["value"] == pytest.approx([3.6, 1.05])
