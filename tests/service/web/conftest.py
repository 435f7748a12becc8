"""A real Chromium before a real service. Every visit is watched for what a page must never do."""

import os
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 60_000
QUESTIONS = ("confirm", "beforeunload")
NOTE_VIOLATIONS = """addEventListener("securitypolicyviolation",
    (event) => console.error(`Content Security Policy: ${event.violatedDirective}`))"""

DISABLED = [
    # Every new window would load these menus of the address bar, at a second of processor time.
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup",
    # The flag replaces Playwright's own, which keeps the browser steady and off the network.
    "AvoidUnnecessaryBeforeUnloadCheckSync,AvoidCorsURLLoaderRestartOnRedirect,PaintHolding",
    "DestroyProfileOnBrowserClose,ThirdPartyStoragePartitioning,LensOverlay,MediaRouter",
    "HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,OptimizationHints,NetworkTimeServiceQuerying",
    "AimEnabled,PreconnectToSearch",
]
FLAGS = ["--disable-quic", f"--disable-features={','.join(DISABLED)}"]

expect.set_options(timeout=PATIENCE)


# Playwright holds an event loop in this thread, so it must stop before other tests run.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=FLAGS) as browser,
    ):
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a link as a new person would, and fails the test for any fault of the page's."""
    faults = []

    def on_console(message):
        if "Content Security Policy" in message.text or "sandboxed" in message.text:
            faults.append(message.text)

    def open_link(link, width=1200):
        origin = "/".join(str(link).split("/")[:3]) + "/"
        token = str(link).partition("#/studies/")[2].partition("/")[2]

        def on_request(request):
            if not request.url.removeprefix("blob:").startswith(origin):
                faults.append(f"a request to {request.url}")
            if token and token in request.url + request.headers.get("referer", ""):
                faults.append("a token in an address")

        context = contexts.enter_context(
            browser.new_context(viewport={"width": width, "height": 900}, locale="en-GB")
        )
        context.set_default_timeout(PATIENCE)
        context.add_init_script(NOTE_VIOLATIONS)
        page = context.new_page()
        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda box: box.accept() if box.type in QUESTIONS else faults.append(box))
        page.goto(str(link))
        return page

    with ExitStack() as contexts:
        yield open_link
    assert faults == []
