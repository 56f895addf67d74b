"""Opening a page in headless Chromium, from a file and with no network."""

import os
import shutil
from contextlib import contextmanager

import pytest

PHONE, DESKTOP = 390, 1200
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--no-pings"]

# Lists what is cut off or sticks out. Folded parts are opened first.
_FAULTS = """() => {
  for (const part of document.querySelectorAll("details")) part.open = true;
  const width = document.documentElement.clientWidth;
  const faults = [];
  const tell = (what, element) => faults.push(`${what}: ${element.outerHTML.slice(0, 120)}`);
  if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  for (const element of document.querySelectorAll("body *")) {
    const box = element.getBoundingClientRect();
    if (box.width && (box.left < -0.5 || box.right > width + 0.5)) tell("off the screen", element);
    if (element.matches(".scroll, td, th") && element.scrollWidth > element.clientWidth + 1)
      tell("too wide for its place", element);
    if (element.matches("img") && !element.naturalWidth) tell("no picture", element);
  }
  return faults.slice(0, 8);
}"""


@contextmanager
def chromium():
    """Yield a page of the Chromium that is on the PATH. Without one, skip the test."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        reason = "no chromium on the PATH"
        if os.environ.get("GEOVULN_REQUIRE_BROWSER"):
            pytest.fail(reason)
        pytest.skip(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        yield browser.new_context(offline=True).new_page()
        browser.close()


def show(page, file, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(file.as_uri())


def faults_of(page):
    return page.evaluate(_FAULTS)
