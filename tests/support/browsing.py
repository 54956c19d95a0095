"""Real Chromium, driven by Playwright."""

import contextlib
from urllib.parse import quote

from playwright.sync_api import expect, sync_playwright

from tests.support.lab import TOKEN
from tests.support.programs import require

_QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
expect.set_options(timeout=90_000)


@contextlib.contextmanager
def chromium():
    program = require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[f"--disable-{what}" for what in _QUIET])


@contextlib.contextmanager
def strict_page(browser):
    """A page that must raise no error, break no security policy, and ask for nothing beyond this machine."""
    faults = []
    with browser.new_context(viewport={"width": 1360, "height": 900}, locale="en-GB") as context:
        page = context.new_page()
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append("a script opened a dialog"), dialog.dismiss()))
        page.on(
            "console",
            lambda line: line.type == "error" and "Failed to load" not in line.text and faults.append(line.text),
        )
        page.on(
            "request",
            lambda sent: sent.url.startswith(("http://127.0.0.1:", "file:", "data:")) or faults.append(sent.url),
        )
        yield page
    assert not faults


def enter(page, server, address="", token=TOKEN):
    page.goto(f"{server.url}/#token={token}")
    expect(page.get_by_role("heading", name="Studies")).to_be_visible()
    page.goto(f"{server.url}/#/{quote(address)}")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def column(page, place):
    """The texts of one column of the table of evaluations, counted from 1."""
    return page.locator(f"#evaluations tbody td:nth-child({place})")


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def astray_cells(page):
    """The cells whose edges are not those of their column's heading. On a phone, a row's name has a line of its own."""
    return page.evaluate(
        """() => [...document.querySelectorAll("table:not(.stacked)")].flatMap((table) =>
          [...table.querySelectorAll("tbody td:not(:first-child)")].filter((cell) => {
            const [own, head] = [cell, table.rows[0].cells[cell.cellIndex]].map((each) => each.getBoundingClientRect());
            return Math.abs(own.left - head.left) + Math.abs(own.right - head.right) > 1;
          }).map((cell) => cell.textContent))"""
    )


def open_report(page, folder, keeping_the_view=False):
    """From a study's page."""
    view = page.url.partition("?")[2] * keeping_the_view
    with page.expect_download() as download:
        page.get_by_role("link", name="Report").click()
    download.value.save_as(folder / "report.html")
    page.goto(f"{(folder / 'report.html').as_uri()}#?{view}")
