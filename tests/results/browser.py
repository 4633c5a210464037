"""Opening a page in headless Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def opened(path):
    """The drawn page. Any console message, script error, dialog or request fails the test."""
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("BACKTESTER_CHROMIUM") or shutil.which("chromium")
    if not chromium:
        pytest.skip("needs Chromium: put it on PATH, or name it in BACKTESTER_CHROMIUM")
    faults, address = [], path.resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1366, "height": 768}, offline=True)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda each: each.url == address or faults.append(each.url))
        page.set_default_timeout(120_000)
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        yield page
        browser.close()
    assert faults == []


def check_is_drawn(page):
    """Every chart has marks and a unit, and nothing sticks out of a laptop's screen."""
    for chart in page.locator(".chart").all():
        assert chart.locator(".trace path, .hm image").count(), chart.get_attribute("aria-label")
        assert chart.locator(".xtitle, .ytitle").count(), chart.get_attribute("aria-label")
    assert page.evaluate("document.documentElement.scrollWidth") <= 1366
