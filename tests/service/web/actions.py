"""What the page's tests do and check again and again."""

import re

from playwright.sync_api import expect

from tests.service.harness import quick_spec

PHONE = 360
MARKUP = "<script>alert(1)</script><img src=x>"
SPEC = quick_spec()


def table(columns, separator=","):
    rows = [columns, *zip(*columns.values(), strict=True)]
    text = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    return {"name": "sample.csv", "mimeType": "text/csv", "buffer": text.encode()}


def choose(page, group, file):
    fields = page.get_by_role("group", name=group)
    fields.get_by_label("File", exact=True).set_input_files(file)
    expect(fields).to_contain_text(re.compile(r"\d+ rows"))
    return fields


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def declare(page, sd):
    """Give a Gaussian noise, and return the field of its sd."""
    page.get_by_label("What is known of the noise").select_option("gaussian")
    control = page.get_by_label("Standard deviation")
    control.fill(sd)
    return control


def download(page, name):
    with page.expect_download() as started:
        press(page, f"Download the {name}")
    return started.value.path().read_text(encoding="utf-8")


def assert_fault(control, words):
    expect(control).to_have_attribute("aria-invalid", "true")
    expect(control).to_have_accessible_description(re.compile(words))
    expect(control).to_be_visible()


def assert_sound(page):
    """Nothing scrolls sideways, and no user's text has become an element."""
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("main script, img[src=x]").count() == 0


def report(page):
    frame = page.frame_locator("iframe[title=Report]")
    expect(frame.locator("svg").first).to_be_visible()
    return frame
