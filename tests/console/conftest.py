import os
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.pages import launch

expect.set_options(timeout=20_000)


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def page(browser, request):
    """It must log no error, and fetch nothing from elsewhere."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page, addresses = context.new_page(), []
        page.errors = []
        page.on(
            "console", lambda message: message.type == "error" and page.errors.append(message.text)
        )
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda sent: addresses.append(sent.url))
        yield page
        if folder := os.environ.get("DARAP_TEST_SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{request.node.name}.png", full_page=True)
        assert page.errors == []
        assert all(re.match(r"http://127\.0\.0\.1:|data:", address) for address in addresses)
