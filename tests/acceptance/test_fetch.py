"""Collected files, from a worker on a slow link to a user's folder and to Chromium."""

import os

import redis
from playwright.sync_api import expect

from tests.support.browsing import chromium, fits_its_width, strict_page
from tests.support.lab import TOKEN
from tests.support.relay import Relay
from tests.support.servers import wait_for

MARK = "localStorage.setItem('ran', 'yes')"
FILES = {
    "plot #1.svg": f'<svg xmlns="http://www.w3.org/2000/svg" width="80" height="40" onload="{MARK}">'
    f'<rect width="80" height="40" fill="teal"/><script>{MARK}</script></svg>',
    "page.html": f"<script>{MARK}</script>",
    "code.js": MARK,
}


def test_files_outlast_crashes_on_a_slow_link_and_never_run_in_the_dashboard(lab):
    field, broker, starts = os.urandom(2**20), lab.redis(), lab.folder / "starts"
    (lab.folder / "field").write_bytes(field)
    for name, text in FILES.items():
        lab.write(f"post/{name}", text)
    script = f"echo >> {starts}; cp -r {lab.folder}/post {lab.folder}/field .; truncate -s 40M huge; echo f = 1"
    evaluator = {"command": ["sh", "-c", script], "result": "simulator.log", "collect": ["huge", "field", "post"]}
    study = {"name": "s", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 1}
    serving = "--broker", broker.url, "--allow-commands", "--lease", 5
    working = "--allow-commands", "--work-dir", "far"
    relay, keys = Relay(broker.port, rate=100_000), redis.Redis(port=broker.port)
    lab.servers.append(relay)
    server, worker = lab.serve(*serving), lab.worker(relay.url, *working)
    server.client.submit(study | {"evaluator": evaluator, "algorithm": "random"})

    wait_for(lambda: keys.keys("evosift:parcel:*"), what="the first piece")
    assert server.client.status("s")["counts"]["done"] == 0
    server.kill()
    worker.kill()
    relay.rate = 2_000_000
    lab.worker(relay.url, *working)
    server = lab.serve(*serving)
    summary = server.client.wait("s", 120)
    assert (summary["counts"]["done"], starts.read_text()) == (1, "\n")
    fetched = server.client.fetch("s", folder=lab.folder / "out")
    assert fetched["missing"] == ["evaluation 1: huge is past the limit of 32 MiB from one run"]
    assert (lab.folder / "out/field").read_bytes() == field
    assert {name: (lab.folder / "out/post" / name).read_text() for name in FILES} == FILES
    wait_for(lambda: not keys.keys("evosift:parcel:*") and not any((lab.folder / "far/.spool").iterdir()))

    with chromium() as browser, strict_page(browser) as page:
        page.goto(f"{server.url}/#token={TOKEN}")
        page.get_by_role("link", name="s", exact=True).click()
        expect(page.locator("#files")).to_contain_text("huge is past the limit")
        page.locator("#files img").scroll_into_view_if_needed()
        expect(page.locator("#files img")).to_have_js_property("naturalWidth", 80)
        assert fits_its_width(page)
        page.get_by_role("button", name="Evaluation 1").first.click()
        expect(page.locator("dialog[open]").get_by_role("link", name="field")).to_be_visible()
        page.keyboard.press("Escape")
        expect(page.locator("dialog")).to_have_count(0)
        for name in FILES:  # as if its address were opened, without the link's own wish to download it
            address = page.get_by_role("link", name=name).get_attribute("href")
            with page.expect_download() as download:
                page.evaluate("address => { location = address }", address)
            assert download.value.suggested_filename == name
        assert page.evaluate("localStorage.getItem('ran')") is None

        def shown_inline(route):
            response = route.fetch()
            route.fulfill(response=response, headers=response.headers | {"content-disposition": "inline"})

        other = page.context.new_page()  # the policy must hold alone, as behind a proxy that drops that header
        other.route("**/files/**", shown_inline)
        other.goto(f"{server.url}/{page.locator('#files img').get_attribute('src')}")
        assert other.evaluate("[document.documentElement.tagName, origin]") == ["svg", "null"]
        assert page.evaluate("localStorage.getItem('ran')") is None
