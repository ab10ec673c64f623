import random
import shutil

import pytest

from gateway.crossing.states import Kind
from gateway.site.load import load_site
from simulators.layout import Layout
from simulators.report.page import Report
from simulators.report.queueing import Discharge, measure_discharge, sweep
from simulators.scenario import Options, Scenario
from simulators.sites import choose_site
from tests.support.sites import write_site


def write_report(site, path, **options):
    scenario = Scenario(site, Options(signed=False, **options))
    report = Report(scenario)
    scenario.run()
    report.write(path)
    return path


def test_light_traffic_waits_as_long_as_websters_formula_says():
    density = sweep(60, 120, Discharge(0, 2), random.Random(1))[19]
    cycle_s, load = 180, 120 * 2 / 3600
    assert density.trains_per_hour == 20
    assert density.mean_wait_s == pytest.approx(60**2 / (2 * cycle_s * (1 - load)), rel=0.08)


@pytest.mark.parametrize("per_hour", [300, 900])
def test_the_queue_stops_clearing_where_the_open_road_has_no_room_left(per_hour):
    *_, before, last = sweep(60, per_hour, Discharge(0, 2), random.Random(1))
    assert before.clears and not last.clears
    assert last.trains_per_hour == pytest.approx((3600 - 2 * per_hour) / 60, abs=2)


def test_a_queue_moves_off_at_a_rate_that_real_lanes_have():
    assert 1500 < 3600 / measure_discharge(Layout(choose_site()).roads[0]).headway_s < 2200


@pytest.mark.needs("chromium")
def test_the_page_stands_alone_fits_a_phone_and_keeps_names_as_text(tmp_path):
    from playwright.sync_api import sync_playwright

    site, name = write_site(tmp_path), "<script>document.body.remove()</script> $x^$"
    site.write_text(site.read_text("utf-8").replace("Mühlweg", name), "utf-8")
    url = write_report(load_site(site), tmp_path / "run.html").as_uri()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 375, "height": 700}
        )
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(url)
        assert fetched == [url]
        assert page.inner_text("h1") == f"Simulation: {name}"
        assert page.locator("figure > svg").count() == 2
        assert "the queue no longer clears" in page.inner_text("strong")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_run_without_a_closure_says_so(tmp_path):
    site = choose_site(kind=Kind.UNPROTECTED)
    text = write_report(site, tmp_path / "run.html", radio_loss=1).read_text("utf-8")
    assert "no whole closure" in text
    assert "DANGER" in text
