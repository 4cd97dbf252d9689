"""Every flag, exit code, JSON key and number that a release gave on the sample data is still given."""

import inspect
import json
import re

import pytest

import ccm_cli
from tests.compatibility import recording
from tests.support import ROOT

FROZEN = ROOT / "tests" / "frozen"
RECORDED = {release: json.loads((FROZEN / release / "commands.json").read_text()) for release in recording.COMMANDS}
PROSE = ("message", "description", "reason")
# A search or a reweighted fit ends a little differently on each processor. Pixels may differ by one 16-bit code.
# simulate averages a lamp over bands where 1.0.0 sampled it, which moves the values under lamp A by a few in 10,000.
LESS_EXACT = ("fit", "compare", "calibrate", "correct", "simulate")
# 1.0.0 shrank an unevenness that it could not be sure of to 0, which passed any limit. It is now the estimate itself.
SHRUNK = re.compile(r"/json/results/0/measures/unevenness was 0\.0, and is \d\.\d+")


def differences(recorded, now, tolerance, place=""):
    """Where `now` departs from the record. It may have more keys, and other words for people."""
    if isinstance(recorded, dict) and isinstance(now, dict):
        for key, value in recorded.items():
            if key not in now:
                yield f"{place}/{key} is missing"
            elif key not in PROSE:
                yield from differences(value, now[key], tolerance, f"{place}/{key}")
    elif isinstance(recorded, list) and isinstance(now, list) and len(recorded) == len(now):
        for index, pair in enumerate(zip(recorded, now, strict=True)):
            yield from differences(*pair, tolerance, f"{place}/{index}")
    elif now != (pytest.approx(recorded, **tolerance) if isinstance(recorded, float) else recorded):
        yield f"{place} was {recorded!r}, and is {now!r}"


def test_a_departure_is_noticed():
    recorded = {"exit": 0, "json": {"mean": 1.0, "rows": [1, 2], "gone": None, "message": "old"}}
    now = {"exit": 2, "json": {"mean": 1.01, "rows": [1], "new": 3, "message": "new"}}
    assert len(list(differences(recorded, now, {"rel": 1e-3}))) == 4


@pytest.mark.parametrize("release", RECORDED)
def test_every_flag_and_choice_is_still_there(release):
    assert list(differences(RECORDED[release]["flags"], recording.flags(), {})) == []


def test_every_python_name_and_keyword_is_still_there():
    for name, recorded in json.loads((FROZEN / "v2" / "python_names.json").read_text()).items():
        owner, _, member = name.partition(".")
        thing = getattr(ccm_cli, owner)
        if member and member not in thing.__dataclass_fields__:
            thing = getattr(thing, member)
        if recorded:
            now = list(inspect.signature(thing).parameters)
            assert now[: len(recorded["positional"])] == recorded["positional"], name
            assert set(now) >= set(recorded["keywords"]), name


@pytest.mark.parametrize(
    ("release", "command"), [(release, name) for release, names in recording.COMMANDS.items() for name in names]
)
def test_a_command_gives_what_it_gave(release, command):
    # The releases clipped highlights, and must be matched to the last pixel by the option that still does.
    has_pixels = re.match(r"apply(?!.*xyz.csv)|correct|measure.*--model", command)
    as_released = f"{command} --highlights clip" if has_pixels else command
    recorded, now = dict(RECORDED[release][command]), recording.outcome(as_released)
    for name, header in recorded.pop("columns", {}).items():  # a CSV file gains columns only at its end
        assert f"{now['columns'][name]},".startswith(f"{header},"), name
    tolerance = {"rel": 2e-3, "abs": 1e-4} if command.startswith(LESS_EXACT) else {"rel": 1e-5, "abs": 2e-5}
    found = list(differences(recorded, now, tolerance))
    if re.match(r"correct.*--model", command):  # 1.1.0 adapted again in each refit for the held-out error
        found = [each for each in found if "/measures/" not in each]
        found += differences(recorded, now, {"rel": 3e-3, "abs": 0.01})
    assert [each for each in found if not (release == "v1" and SHRUNK.fullmatch(each))] == []
