"""Run by `.ci/run browser`. `CHROMIUM` may name another build of the browser."""

import os
import shutil

import pytest
from explorer import PICTURE_HOST, Explorer
from playwright.sync_api import expect, sync_playwright
from servers import TIMEOUT_S, culet

expect.set_options(timeout=TIMEOUT_S * 1000 / 4)


@pytest.fixture(scope="session")
def browser():
    path = shutil.which(os.environ.get("CHROMIUM", "chromium-headless-shell"))
    assert path, "install chromium-headless-shell, or name another browser in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--no-proxy-server"])


@pytest.fixture
def page(browser):
    """Any test also fails if the page throws, or breaks its own content security policy."""
    context = browser.new_context(viewport={"width": 1440, "height": 900}, reduced_motion="reduce")
    page, faults = context.new_page(), []

    def note(message):
        # The browser logs each refused call and missing picture, and some tests are about those.
        is_call = message.text.startswith("Failed to load resource") and "/v1/" in message.location["url"]
        is_picture = message.text.startswith("Failed to load resource") and PICTURE_HOST in message.location["url"]
        if message.type == "error" and not (is_call or is_picture):
            faults.append(message.text)

    page.on("console", note)
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    context.close()
    assert faults == []


@pytest.fixture
def explorer(page):
    return Explorer(page)


@pytest.fixture(scope="session")
def shop():
    """The sample shop, as a newcomer starts it. Tests add collections of their own, with names that sort after it."""
    with culet("explore") as server:
        yield server
