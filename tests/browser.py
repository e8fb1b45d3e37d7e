"""Opens a page in Chromium, offline."""

import shutil
from contextlib import contextmanager

from commands import need
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def opened(path):
    """Yield the page. Fail if it asks for any other file, reports an error, or has a broken image."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    need(chromium, "Chromium is not installed (apt-get install chromium)")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page = browser.new_context(offline=True).new_page()
        faults = []

        def on_request(request):
            if request.url != path.as_uri():
                faults.append(request.url)

        def on_console(message):
            if message.type == "error":
                faults.append(message.text)

        page.on("request", on_request)
        page.on("console", on_console)
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        yield page
        browser.close()
        assert not faults
