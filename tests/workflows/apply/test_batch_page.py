"""The page and the summary that show how a batch went."""

import base64
import csv
import io
import re
from pathlib import Path

import numpy as np
from PIL import Image

from ccm_cli.errors import Notice
from ccm_cli.formats.profile.model_json import read_model
from ccm_cli.present.batches import application_files
from ccm_cli.record import Identity
from ccm_cli.workflows.apply.file_job import Delivered
from ccm_cli.workflows.apply.run import Application
from ccm_cli.workflows.apply.thumbnails import Thumbnails
from ccm_cli.workflows.batch.task import Outcome
from tests.frames import raw, rendered, seen
from tests.support import OLD_CHART, shoot, simulated, statuses


def cards(page):
    """Each picture's name, style and thumbnail, in the page's order."""
    found = re.findall(r'<figure class="([\w-]+)">(?:<img [^>]*base64,([^"]+)">)?<figcaption>(.*?)<', page)
    return {
        Path(name).stem: (style, data and np.array(Image.open(io.BytesIO(base64.b64decode(data)))))
        for style, data, name in found
    }


def share_of(thumbnail, color):
    return (np.abs(thumbnail.astype(int) - color).max(axis=2) < 50).mean()


def test_apply_shows_the_doubtful_pictures_first_and_again_on_a_rerun(ccm, model_file):
    raw("in/a.dng"), raw("in/b_blown.dng", exposure=4), raw("in/c_warm.dng", "A"), Path("in/d.dng").write_text("no")
    command = "apply", model_file(), "in -o out --report page.html --summary rows.csv --json"
    for status in ("written", "skipped"):
        assert statuses(ccm(*command, code=3)) == [status] * 3 + ["failed"]
        shown = cards(page := Path("page.html").read_text("utf-8"))
        assert [(name, style) for name, (style, _) in shown.items()] == [
            ("d", "failed"),
            ("c_warm", "doubtful"),
            ("b_blown", "doubtful"),
            ("a", "corrected"),
        ]
        assert share_of(shown["b_blown"][1], (255, 40, 40)) > 0.03 > 10 * share_of(shown["a"][1], (255, 40, 40))
        assert "1 failed, 3 corrected. 2 doubtful." in page
        rows = list(csv.DictReader(Path("rows.csv").read_text("utf-8").splitlines()))
        assert float(rows[1]["clipped"]) > 0.1 > float(rows[0]["out_of_range"]) and rows[0]["role"] == "frame"


def test_much_clipping_in_the_output_is_never_silent(ccm):
    picture = 0.3 * seen()
    picture[:, 300:] = 0.6 * simulated().white_rgb[0]
    command = (
        "correct",
        shoot("shot.dng", picture),
        "-o out --space srgb -m wpcc --cv none --report page.html",
        OLD_CHART,
    )
    assert re.search(r"2\d\.\d\d% in the output", ccm(*command).out)
    assert "out-of-range" in ccm(*command, "--json").warnings
    style, thumbnail = cards(Path("page.html").read_text("utf-8"))["shot"]
    assert style == "doubtful" and share_of(thumbnail[:, 290:], (40, 120, 255)) > 0.2


def test_a_poor_fit_has_another_color_than_a_good_one(ccm):
    raw("in/good.dng"), shoot("in/poor.dng", seen() ** 0.62)
    ccm("correct in -o out -m wpcc --cv 4 --shot-correction off --report page.html", OLD_CHART)
    assert {name: style for name, (style, _) in cards(Path("page.html").read_text("utf-8")).items()} == {
        "good": "good",
        "poor": "poor",
    }


def test_the_page_of_5000_frames_stays_small(model_file):
    picture = np.uint8(255 * rendered(seen()))
    view, odd = Thumbnails.for_batch(5000).of_view(picture), (Notice("other-exposure", "odd"),)
    outcomes = [
        Outcome(
            Path(f"{at}.dng"), "written", Delivered(0, 0), "", odd * (at % 10 == 0), view, Identity("<b>", str(at % 2))
        )
        for at in range(5000)
    ]
    (product,) = application_files(Path("page.html"), None)
    page = product.encode(Application(outcomes, [], [], read_model(model_file()))).decode()
    shown = re.sub(r"(?s)<details>.*?</details>", "", page)
    assert len(page) < 25e6 and page.count("<img") == 5000 and shown.count("<img") == 140 and shown.count("<li>") == 13
    assert "<b>" not in page
