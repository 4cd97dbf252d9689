"""Which chart a frame gets, from times and white balances alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.cards import outcomes, random_shoot, without_each_set_ups_charts
from ccm_cli.record import CameraSettings
from ccm_cli.workflows.correct.setups import Exposure, choose_charts
from ccm_cli.workflows.correct.survey import Look

WHITES = {"D": (0.5, 1, 0.8), "T": (0.9, 1, 0.4), "F": (0.65, 1, 0.55)}


def shoot(line, *, fixed=False, **changes):
    """`D@5` is a chart shot in daylight at second 5, and `d@9` a frame. Each is named by its word."""
    exposures = []
    for word in line.split():
        lamp, seconds = word[0].upper(), float(word[2:] or 0)
        date = f"2026:05:04 {int(seconds) // 3600:02}:{int(seconds) // 60 % 60:02}:{int(seconds) % 60:02}"
        fraction = f"{seconds % 1:.2f}"[2:]
        settings = CameraSettings(date=date * ("@" in word), fraction=fraction, exposure_s=0.01)
        look = Look(word, settings, as_shot_white=WHITES["D" if fixed else lamp])
        each = Exposure(Path(word), look, np.array(WHITES[lamp]) if word[0].isupper() else None, 1.0)
        exposures.append(changes.get(word.replace("@", ""), lambda same: same)(each))
    return exposures


def charts(exposures):
    """Each frame's chart, with a question mark where it is in doubt."""
    chosen = choose_charts(exposures)
    frames = (each.path for each in exposures if each.white is None)
    return " ".join(str(chosen[path].chart) + "?" * bool(chosen[path].doubts) for path in frames)


def looking(**fields):
    return lambda each: replace(each, look=replace(each.look, **fields))


def flashed(each):
    return looking(settings=replace(each.look.settings, flash=True))(each)


@pytest.mark.parametrize(
    ("line", "by_time", "with_balance"),
    [
        ("D@0 d@10 d@20 T@900 t@910", "D@0 D@0 T@900", "D@0 D@0 T@900"),
        ("d@0 d@10 D@20 t@900 t@910 T@920", "D@20 D@20 T@920 T@920", "D@20 D@20 T@920 T@920"),
        ("D@0 d@10 t@900 t@910 T@920", "D@0 T@920 T@920", "D@0 T@920 T@920"),
        ("D@0 d@10 t@20 T@30 t@40", "D@0 D@0? T@30", "D@0 T@30 T@30"),
        ("D@0 d@5 t@600 T@1200 t@1205 t@1210", "D@0 D@0? T@1200 T@1200", "D@0 T@1200 T@1200 T@1200"),
        # Setting up the subject took longer than moving the lamp.
        ("D@0 d@180 d@190 d@200 T@240 t@250", "D@0? D@0? D@0? T@240", "D@0 D@0 D@0 T@240"),
        ("D@0 d@10 d@20 t@900 t@910", "D@0 D@0 D@0? D@0?", "D@0 D@0 D@0? D@0?"),
        ("D@0 d@10 d@20 d@9000", "D@0 D@0 D@0?", "D@0 D@0 D@0?"),
        ("D@0 d@10 d@20 D@30 d@40", "D@0 D@0 D@0", "D@0 D@0 D@0"),
        ("D@0 d@10 d-1", "D@0 D@0?", "D@0 D@0?"),
    ],
)
def test_the_chart_before_unless_the_gaps_or_the_balance_say_otherwise(line, by_time, with_balance):
    assert charts(shoot(line, fixed=True)) == by_time and charts(shoot(line)) == with_balance


def test_fractions_of_a_second_come_before_names_and_names_are_counted():
    burst = shoot("D@0 d@1.1 T@1.2 t@1.3", fixed=True)
    renamed = [replace(each, path=Path(name)) for each, name in zip(burst, "zyxw", strict=True)]
    assert charts(renamed).replace("?", "") == "z x"
    untimed = zip(shoot("D d T t", fixed=True), ("p8", "p9", "p10", "p11"), strict=True)
    assert charts([replace(each, path=Path(name)) for each, name in untimed]) == "p8 p10"


def test_a_zone_that_changes_does_not_reorder_the_shots():
    def zoned(zone):
        return lambda each: looking(settings=replace(each.look.settings, zone=zone))(each)

    zones = {"D3600": zoned("+02:00"), "d3610": zoned("+02:00"), "d20": zoned("+01:00")}
    assert charts(shoot("D@3600 d@3610 d@20", **zones)) == "D@3600 D@3600"


def test_a_bad_chart_shot_does_not_spoil_a_good_one_wherever_it_lies():
    def bad(each):
        return replace(each, flaw=6.0, white=each.white * [1.06, 0.7, 0.7] * [0.7, 1, 1])

    assert charts(shoot("D@0 D@5 d@10 d@20", D5=bad)) == "D@0 D@0"
    assert charts(shoot("D@0 d@10 d@20 D@30", D0=bad)) == "D@30 D@30"
    assert charts(shoot("D@0 d@10 D@900 d@910", D900=lambda each: replace(each, flaw=6.0))) == "D@0 D@0"
    # But the only shot of a light is that light's, however bad.
    assert charts(shoot("D@0 d@10 T@20 t@30", T20=bad)) == "D@0 T@20"


def test_two_good_shots_that_disagree_are_a_doubt():
    dimmer = {"D5": lambda each: replace(each, white=each.white / 2)}
    assert charts(shoot("D@0 D@5 d@10", **dimmer)) == "D@5?"
    a_little = {"D30": lambda each: replace(each, white=each.white * 0.9)}
    assert charts(shoot("d@0 D@10 D@30 d@40", **a_little)) == "D@10 D@30"
    assert charts(shoot("D@0 d@10 D@900 d@910", D900=dimmer["D5"])) == "D@0 D@900"


def test_other_signs_of_a_light_that_has_no_chart():
    warm, unusable = looking(brightest=WHITES["T"]), looking(problem="clipped")
    assert charts(shoot("D@0 t@10 t@20", fixed=True, t10=warm, t20=warm)) == "D@0? D@0?"
    # One orange subject among others is no such sign.
    others = {name: looking(brightest=WHITES["D"]) for name in ("d20", "d30")}
    assert charts(shoot("D@0 d@10 d@20 d@30", fixed=True, d10=warm, **others)) == "D@0 D@0 D@0"
    assert charts(shoot("D@0 d@5 d@10 t@20 t@30", fixed=True, d5=unusable, t20=unusable)) == "D@0 D@0 D@0? D@0?"
    assert charts(shoot("D@0 d@10 d@20", d20=flashed)) == "D@0 D@0?"
    assert charts(shoot("D@0 d@10 d@20 D@30 d@40", d20=flashed, D30=flashed, d40=flashed)) == "D@0 D@30 D@30"


def test_the_doubt_names_the_chart_that_suits_better():
    (doubt,) = choose_charts(shoot("D@0 T@10 t@20 d@30"))[Path("d@30")].doubts
    assert "white balance" in doubt and "suits D@0" in doubt


@pytest.mark.parametrize("seed", range(40))
def test_no_name_order_or_folder_changes_a_choice(seed):
    random = np.random.default_rng(seed)
    exposures = [each for _, each in random_shoot(random, fixed_balance=seed % 2, pause=random.choice([0, 60, 600]))]
    names = {
        each.path: Path(f"{random.integers(3)}/{at}")
        for each, at in zip(exposures, random.permutation(999), strict=False)
    }
    moved = [replace(exposures[at], path=names[exposures[at].path]) for at in random.permutation(len(exposures))]
    before, after = choose_charts(exposures), choose_charts(moved)
    assert {names[path]: (names[each.chart], len(each.doubts)) for path, each in before.items()} == {
        path: (each.chart, len(each.doubts)) for path, each in after.items()
    }


@pytest.mark.parametrize("seed", range(40))
def test_removing_a_chart_never_gives_another_lights_model_in_silence(seed):
    """Wherever the files hold any sign of the change: a pause, or a white balance that follows the light."""
    random = np.random.default_rng(seed)
    paused = list(random_shoot(random, fixed_balance=True, pause=900))
    unpaused = list(random_shoot(random, fixed_balance=False, pause=0, lamps=("A", "F11", "D50", "D75")))
    for whole in (paused, unpaused):
        assert outcomes(whole)[3] == 0
        counts = np.array([outcomes(each) for each in without_each_set_ups_charts(whole)])
        assert counts[:, 2].all() and not counts[:, 3].any()
