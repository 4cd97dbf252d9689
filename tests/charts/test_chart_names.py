"""`--chart` takes the names that are printed on the charts."""

from collections import Counter
from pathlib import Path

import pytest

from ccm_cli import CcmError, extract
from ccm_cli.errors import bare_name
from ccm_cli.formats.settings.builtin_charts import builtin_file
from ccm_cli.names import CHART_FILES
from ccm_cli.workflows.inputs.references import load_chart
from tests.support import scene, write_picture


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("ColorChecker Classic", "colorchecker24"),
        ("x-rite colorchecker® CLASSIC", "colorchecker24"),
        ("Calibrite ColorChecker Digital SG", "colorchecker-sg"),
        ("ColorChecker Passport Photo 2", "passport"),
        ("SpyderCHECKR™", "spydercheckr48"),
        ("Datacolor Spyder Checkr 24", "spydercheckr24"),
    ],
)
def test_a_printed_name(typed, name):
    assert load_chart(typed, None, None)[0].layout.name == name


def test_no_name_means_two_charts():
    names = [{bare_name(alias) for alias in (name, *builtin_file(name).aliases)} for name in CHART_FILES]
    assert max(Counter(alias for aliases in names for alias in aliases).values()) == 1


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("ColorChecker Clasic", "Did you mean 'colorchecker24'"),
        ("spidercheckr24", "Did you mean 'spydercheckr24'"),
        ("Kodak Q-13", "'Kodak Q-13'. Choose from"),
        ("IT8.7/2", "Give --reference"),
    ],
)
def test_a_name_that_is_not_enough(typed, words):
    with pytest.raises(CcmError, match=words):
        load_chart(typed, None, None)


def test_a_model_records_the_short_name_and_is_evaluated_by_the_printed_one(ccm):
    write_picture("shot.tif", scene()[0])
    printed = Path("--chart=ColorChecker Classic")  # as a path, it stays one word
    ccm("calibrate shot.tif -m lcc -o out", printed)
    assert ccm("evaluate out/model.json shot.tif --json", printed).result["stats"]["n"] == 24
    assert extract("shot.tif", "ColorChecker Classic").record(0).chart == "colorchecker24"


def test_a_file_goes_before_a_printed_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ColorChecker").write_text(CHART_FILES["passport"].read_text().replace("name: passport", "name: mine"))
    assert load_chart("ColorChecker", None, None)[0].layout.name == "mine"
