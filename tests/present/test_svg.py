"""The figures' axes and marks, read back with an XML parser."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from ccm_cli.present.report import plots
from ccm_cli.present.report.svg import Axis, Plot, Style


def elements(svg, tag):
    return list(ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}" + tag))


def numbers(text):
    return [float(each) for each in re.findall(r"-?[\d.]+", text)]


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Axis("", 0, 102), "0 20 40 60 80 100"),
        (Axis("", -0.3, 0.3), "−0.3 −0.2 −0.1 0.0 0.1 0.2 0.3"),
        (Axis("", 0.25, 120, (1, 3)), "0.3 1 3 10 30 100"),
        (Axis("", 1.1, 1.4, (1, 3)), "1.10 1.15 1.20 1.25 1.30 1.35 1.40"),
        (Axis.around("", [0, 0]), "−0.04 −0.02 0.00 0.02 0.04"),
    ],
)
def test_ticks_are_round_numbers(axis, labels):
    assert [text for _, text in axis.ticks()] == labels.split()


def test_a_point_lies_at_the_ticks_of_its_values():
    plot = Plot.of(Axis("x", 1, 1000, (1,)), Axis("y", -2, 7))
    svg = plot.svg([plot.dots(np.array([[100, 4]]), ["red"])])
    places = {text.text: numbers(text.get("transform")) for text in elements(svg, "text")}
    (dot,) = elements(svg, "circle")
    assert [float(dot.get("cx")), float(dot.get("cy"))] == pytest.approx([places["100"][0], places["4"][1]], abs=0.02)
    assert places["10"][0] == pytest.approx((places["1"][0] + places["100"][0]) / 2, abs=0.02)
    assert places["4"][1] < places["0"][1]


def test_values_that_have_no_place_are_left_out():
    values = np.array([1, 0, -1, np.nan, np.inf, 5])
    plot = Plot.of(Axis.around("x", values, (1,)), Axis.around("y", values))
    svg = plot.svg([plot.series(values, values, Style(line=1, marker="square"))])
    assert not re.search(rb"nan|inf", svg) and svg.count(b"scale(") == 2


def test_bars_are_as_long_as_their_errors_and_names_stay_text():
    names = ["<b>&amp;</b>", '"色票" $x^2$', "bell\x07"]
    svg = plots.model_comparison([(names[0], 1, 2), (names[1], 3, 4), (names[2], 0, 8)], "ΔE00")
    assert {*names[:2], "bell\ufffd"} <= {text.text for text in elements(svg, "text")}
    bars = [np.ptp(numbers(path.get("d"))[::2]) for path in elements(svg, "path") if path.get("d").endswith("z")]
    assert np.divide(bars, bars[0]) == pytest.approx([1, 2, 3, 4, 0, 8], abs=0.01)
