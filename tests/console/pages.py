import os

from playwright.sync_api import expect

from tests.needs import program

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def launch(playwright):
    path = os.environ.get("DARAP_TEST_BROWSER") or program(
        "chromium", "chromium-browser", "google-chrome"
    )
    return playwright.chromium.launch(executable_path=path, args=QUIET)


def part(page, name):
    return page.locator(f'[data-part="{name}"]').first


def picture(page, name="belief"):
    return part(page, name).evaluate("canvas => canvas.toDataURL()")


def show(page, service, name, stage):
    page.goto(f"{service.url}/#/scenes/{name}")
    expect(part(page, "stage")).to_have_text(str(stage))
