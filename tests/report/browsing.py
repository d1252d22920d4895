"""Using a page in Chromium as a person would: offline, and here without WebGL."""

import contextlib
import csv
import shutil

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}

# Bokeh's views know where on the screen they drew a value.
_VIEW = "Bokeh.index.roots.find((view) => view.frame && view.el.parentElement === host)"
_PIXEL = f"""(host, [x, y, range]) => {{
  const {{ frame }} = {_VIEW}, box = host.getBoundingClientRect();
  return [box.left + frame.x_scale.compute(x), box.top + frame.y_scales.get(range).compute(y)];
}}"""
_DRAWN = f"""(host) => {_VIEW}.model.renderers.map(({{ glyph, data_source }}) => ({{
  marker: glyph.marker?.value,
  ...Object.fromEntries(Object.entries(data_source.data).map(([k, v]) => [k, Array.from(v)])),
}}))"""
# What the plots write on their canvases.
_NOTING_TEXT = """
window.painted = new Set();
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  painted.add(text);
  fillText.call(this, text, ...rest);
};"""


@contextlib.contextmanager
def chromium():
    path = shutil.which("chromium")
    assert path, "install Chromium, and put it on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*_QUIET, "--disable-3d-apis"])


@contextlib.contextmanager
def opened(browser, path, device=LAPTOP):
    """It fails on any error, dialog or request."""
    with browser.new_context(offline=True, **device) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
        page.on("request", lambda r: r.url.startswith(("data:", "blob:")) or faults.append(r.url))
        page.add_init_script(_NOTING_TEXT)
        page.goto(path.as_uri())
        settle(page)
        yield page
        assert faults == [path.as_uri()]


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_function("(window.Bokeh?.documents ?? []).every((each) => each.is_idle)")


def pixel(plot, x, y, axis="default"):
    """In parallel coordinates, `x` and `axis` are both the axis's place."""
    plot.scroll_into_view_if_needed()
    settle(plot.page)
    return plot.evaluate(_PIXEL, [float(x), float(y), str(axis)])


def drawn(plot):
    """The data of each of a plot's glyphs."""
    return plot.evaluate(_DRAWN)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def swipe(page, start, end):
    session = page.context.new_cdp_session(page)
    for step in range(7):
        x, y = (a + (b - a) * step / 6 for a, b in zip(start, end, strict=True))
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def column(part, title):
    """The cells of a table's column."""
    titles = [text.split("\xa0")[0] for text in part.locator("th").all_text_contents()]
    return part.locator(f"td:nth-child({titles.index(title) + 1})").all_text_contents()


def card(page):
    names, values = (page.locator(f".card {tag}").all_text_contents() for tag in ("dt", "dd"))
    return {name.split("\xa0")[0]: value for name, value in zip(names, values, strict=True)}


def downloaded(part):
    """The rows of the selection's CSV."""
    with part.page.expect_download() as download:
        part.get_by_role("button", name="Download CSV").click()
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
