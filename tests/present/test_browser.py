"""The report in a real browser: nothing overlaps, and nothing is fetched."""

from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from ccm_cli.formats.table.tables import write_table
from tests.support import simulated

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CLASHES = """() => {
  const all = [...document.querySelectorAll('h1, h2, p, li, td, th, img, figcaption, .swatches > div, footer')];
  const boxes = all.map(element => [element, element.getBoundingClientRect()]), found = [];
  boxes.forEach(([a, p], index) => {
    if (a.tagName == 'IMG' && !a.naturalWidth) found.push(['broken', a.alt]);
    if (a.scrollWidth > a.clientWidth + 1) found.push(['overflows', a.textContent]);
    for (const [b, q] of boxes.slice(index + 1))
      if (Math.min(p.right, q.right) - Math.max(p.left, q.left) > 1
          && Math.min(p.bottom, q.bottom) - Math.max(p.top, q.top) > 1)
        found.push([a.outerHTML.slice(0, 60), b.outerHTML.slice(0, 60)]);
  });
  if (document.documentElement.scrollWidth > innerWidth) found.push(['wider than the window']);
  return found;
}"""
CUT_OFF = """() => [...document.querySelectorAll('img[src^="data:image/svg"]')].flatMap(image => {
  const bytes = Uint8Array.from(atob(image.src.split(',')[1]), each => each.charCodeAt(0));
  const figure = new DOMParser().parseFromString(new TextDecoder().decode(bytes), 'image/svg+xml').documentElement;
  const p = document.body.appendChild(figure).getBoundingClientRect();
  return [...figure.querySelectorAll('text')].filter(text => {
    const q = text.getBoundingClientRect();
    return q.left < p.left - 1 || q.right > p.right + 1 || q.top < p.top - 1 || q.bottom > p.bottom + 1;
  }).map(text => text.textContent);
})"""


@pytest.fixture
def opened(program):
    """Checks a report, and returns its text."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS)

        def check(path):
            page, requests, address = browser.new_page(), [], Path(path).resolve().as_uri()
            page.on("request", lambda request: requests.append(request.url))
            page.goto(address)
            for media, width in (("screen", 1280), ("screen", 420), ("print", 690)):
                page.emulate_media(media=media)
                page.set_viewport_size({"width": width, "height": 900})
                assert page.evaluate(CLASHES) == []
            assert [url for url in requests if not url.startswith("data:")] == [address]
            assert page.locator("script").count() == 0
            text = page.inner_text("body")
            assert page.evaluate(CUT_OFF) == []
            return text

        yield check
        browser.close()


@pytest.mark.slow
def test_the_report_of_a_real_raw_file(ccm, data, opened):
    ccm(
        "calibrate",
        data.folder / "captures" / "raw_charts" / "canon_g2_cc24.crw",
        "-m nhppcc-4 --max-mean 1 -o out",
        code=1,
    )
    text = opened("out/report.html")
    parts = (
        "Failed",
        "What was measured",
        "Reference (left)",
        "Error per patch",
        "u′v′",
        "gray ramp",
        "hue regions",
        "Comparison of models",
        "Warnings",
        "Inputs and settings",
    )
    places = [text.index(part) for part in parts]
    assert places == sorted(places) and places[0] == 0


@pytest.mark.slow
def test_the_report_of_an_sg_chart(ccm, data, opened):
    surfaces = data.folder / "reflectances" / "colorchecker_sg_140.csv"
    ccm("simulate --camera nikon-d5100 --illuminant D50 -o sg.dng --reflectances", surfaces)
    ccm("extract sg.dng --chart colorchecker-sg -o patches.csv")
    ccm("fit patches.csv -m tcc --cv none -o model.json")
    ccm("evaluate model.json sg.dng missing.dng --baseline patches.csv --report report.html", code=3)
    text = opened("report.html")
    assert text.startswith("Not measured") and "N10" in text and "trade-off" in text


def test_users_names_stay_text(ccm, opened):
    names = ("<script>alert(1)</script>", '"><img src=x>', "$\\broken{$", "色票" * 40, *simulated().names[4:])
    write_table(Path("<b>.csv"), replace(simulated(), names=names))
    ccm("compare <b>.csv -m lcc -m pcc-4 --report report.html")
    text = opened("report.html")
    assert "<script>alert(1)</script>" in text and "<b>.csv" in text and "pcc-4 cannot be fitted" in text
