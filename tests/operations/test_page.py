"""The live page in Chromium, served by the real daemon."""

import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.needs("chromium")

expect.set_options(timeout=30_000)
NAME = "<img src=x onerror=alert(1)> & Mühlweg" + "-weg" * 20


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser, gateway):
    gateway.configure()
    gateway.site.write_text(gateway.site.read_text("utf-8").replace("Mühlweg", NAME), "utf-8")
    gateway.start()
    with browser.new_page(viewport={"width": 360, "height": 740}) as page:
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda note: "Security Policy" in note.text and faults.append(note.text))
        page.on("request", lambda sent: sent.url.startswith(gateway.url) or faults.append(sent.url))
        page.goto(gateway.url)
        expect(page.locator("#state")).to_have_text("Open")
        yield page
        assert not faults


def test_the_page_follows_the_crossing_in_words_and_shapes_on_a_phone(page, gateway):
    expect(page.locator("h1")).to_have_text(NAME)
    expect(page.locator("#glyph")).to_have_attribute("href", "#go")
    for word, title, shape in [("CLOSED", "Closed", "#stop"), ("<b>x</b>", "Defect", "#unknown")]:
        gateway.module.say(word)
        expect(page.locator("#state")).to_have_text(title)
        expect(page.locator("#glyph")).to_have_attribute("href", shape)
        expect(page.locator(f"#map use[href='{shape}']")).to_have_count(2)  # one for each approach
        expect(page.locator("#events")).to_contain_text(title)
    expect(page.locator("#reason")).to_contain_text("<b>x</b>")
    expect(page.locator("#health li").first).to_contain_text("✕ defect")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    for _ in range(3):
        page.keyboard.press("Tab")
    expect(page.locator("#map .sleepers")).to_have_count(2)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Line")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#map .sleepers")).to_have_count(0)


def test_a_silent_gateway_is_never_shown_as_open(page, gateway):
    gateway.daemon.process.send_signal(signal.SIGSTOP)  # requests hang, and do not fail
    expect(page.locator("#state")).to_have_text("No live data")
    expect(page.locator("#freshness")).to_contain_text("Stale")
    expect(page.locator("#signal use[href='#go'], #site use[href='#go']")).to_have_count(0)
    assert page.title().startswith("No live data")
    gateway.daemon.process.send_signal(signal.SIGCONT)
    expect(page.locator("#state")).to_have_text("Open")


def test_a_train_and_the_countdown_are_shown(page, gateway):
    status = gateway.status()
    train = {
        "x_m": -394,
        "y_m": -70,
        "heading_deg": 80,
        "length_m": 90,
        "speed_mps": 25,
        "arrives_in_s": 16,
    }
    status |= {"kind": "unprotected", "state": "wait_for_closing", "trains": [train]}
    status["countdown"] = {"earliest_s": 12, "likely_s": 21.2, "latest_s": None}
    status["sources"][0]["name"] = "train"
    page.route("**/api/status", lambda route: route.fulfill(json=status))
    expect(page.locator("#state")).to_have_text("Train approaching")
    expect(page.locator("#timing")).to_have_text("Opens in about 21 s at least 12 s")
    expect(page.locator("#train-list")).to_have_text(
        "Train 400 m before the road, at 90 km/h, arrives in 16 s"
    )
    train["heading_deg"] = 260
    expect(page.locator("#train-list")).to_have_text("Train 310 m past the road, at 90 km/h")
    page.unroute_all(behavior="ignoreErrors")
