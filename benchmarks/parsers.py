"""Each parser of ours with a valid sample, for the property tests and the fuzzer."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import picture_parsers, profile_parsers, raw_parsers
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.directories import main_directory
from ccm_cli.formats.metadata.header import header_of
from ccm_cli.formats.profile.model_json import parse_model
from ccm_cli.formats.raw.sensor_file import sensor_of
from ccm_cli.formats.settings.builtin_charts import builtin_layout
from ccm_cli.formats.settings.config import spec_of_config
from ccm_cli.formats.settings.layout import layout_of
from ccm_cli.formats.table.reference import parse_reference
from ccm_cli.formats.table.spectral_csv import parse_spectra
from ccm_cli.formats.table.tables import parse_table
from ccm_cli.formats.text import decode
from ccm_cli.formats.yaml_file import parse_yaml
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.registry import fit_stages, parse_spec
from ccm_cli.models.training import prepare
from ccm_cli.record import CameraSettings
from ccm_cli.workflows.inputs.references import chart_from

_FROZEN = Path(__file__).parents[1] / "tests" / "frozen" / "v1"
TOKENS = [
    b"",
    b"\n",
    b"\x00",
    b"\xff\xfe",
    *b'" , ; - . # : [ ] { } < > & * nan 1e999 -1 0 null 1e29 99999999999 END_DATA'.split(),
]
_LAYOUT = layout_of({"rows": "2", "columns": "2", "names": "numbers"}, "layout")
_TABLE = (
    b"patch,R,G,B,X,Y,Z,weight\nw,.5,.9,.7,87,90,74,1\nr,.2,.1,.05,20,12,4,1\n"
    b"g,.1,.3,.1,14,23,7,2\nb,.05,.1,.3,7,5,21,1\n"
)
_CGATS = (
    b'CTI3\nDESCRIPTOR "D50"\nBEGIN_DATA_FORMAT\nSAMPLE_ID XYZ_X XYZ_Y XYZ_Z RGB_R RGB_G RGB_B\nEND_DATA_FORMAT\n'
    b"NUMBER_OF_SETS 4\nBEGIN_DATA\n1 87 90 74 50 90 70\n"
    b"2 20 12 4 20 10 5\n3 14 23 7 10 30 10\n4 7 5 21 5 10 30\nEND_DATA\n"
)
_METER = "Title,SPD_001\nCCT [K],2681\n\n" + "".join(
    f"Spectral Data {nm}[nm],{nm / 9000:.4f}\n" for step in (20, 10) for nm in range(380, 781, step)
)
_CXF_OBJECT = (
    '<Object Name="{}"><ColorValues>'
    '<ReflectanceSpectrum ColorSpecification="s">.1 .5 .3</ReflectanceSpectrum></ColorValues></Object>'
)
_CXF = (
    f"<CxF><Resources><ObjectCollection>{''.join(map(_CXF_OBJECT.format, '1234'))}</ObjectCollection>"
    '<ColorSpecificationCollection><ColorSpecification Id="s">'
    '<MeasurementSpec><WavelengthRange StartWL="400" Increment="150"/>'
    "</MeasurementSpec></ColorSpecification></ColorSpecificationCollection></Resources></CxF>"
)


def _text(parse: Callable[[str], object]) -> Callable[[bytes], object]:
    return lambda content: parse(decode(content, "file"))


def _yaml(parse: Callable[[dict, str], object]) -> Callable[[bytes], object]:
    return _text(lambda text: parse(parse_yaml(text, "file"), "file"))


_table = _text(lambda text: fit_stages(prepare(parse_table(text, "file")), parse_spec("lcc")))
_model = _text(lambda text: parse_model(text, "file").apply(np.full(3, 0.3)))


def _reference(content: bytes) -> object:
    return chart_from(parse_reference(content, "file"), _LAYOUT, None)


def _with_lights(text: str) -> object:
    model, lamp = parse_model(text, "file"), Lamp.named("A")
    ways = (Conditions(np.array([0.8, 1, 0.6])), Conditions(lamp=lamp))
    return [model.resolve(way).apply(np.full(3, 0.3)) for way in ways]


PARSERS: dict[str, tuple[Callable[[bytes], object], bytes]] = {
    "table": (_table, _TABLE),
    "whole table": (_table, b"".join((_FROZEN / "patches.csv").read_bytes().splitlines(keepends=True)[:6])),
    "ti3": (_table, _CGATS),
    "cgats": (_reference, _CGATS),
    "cxf": (_reference, _CXF.encode()),
    "reference csv": (_reference, b"name;L;a;b\n1;96,5;-0,4;1,2\n2;41,5;53,4;28,2\n3;55;-38;31\n4;28;14;-50\n"),
    "chart reference": (
        lambda content: chart_from(parse_reference(content, "file"), builtin_layout("colorchecker24"), None),
        b"\n".join(
            b",".join(line.split(b",")[4:7]) for line in (_FROZEN / "patches.csv").read_bytes().splitlines()[1:]
        ),
    ),
    "spectra": (
        _text(lambda text: parse_spectra(text, "file").on()),
        b"wavelength,a,b\n400,.1,.2\n550,.5,.3\n700,.2,.9\n",
    ),
    "light meter": (_text(lambda text: parse_spectra(text, "file").bands()), _METER.encode()),
    "config": (_yaml(spec_of_config), b"model: tcc\nsigma: [1e-3, 0.002, 0.003]\nmethod: tuned\nlambda: 2\n"),
    "spec": (_text(parse_spec), b"nhppcc-6,loss=de00,min_angle=7.5,optimize=false"),
    "layout": (
        _yaml(layout_of),
        b"sample: 0.4\npatches:\n" + b"".join(b"- {name: p%d, x: %d, y: %d}\n" % (n, n % 2, n // 2) for n in range(4)),
    ),
    "grid": (_yaml(layout_of), b"rows: 2\ncolumns: 2\nnames: [[a, b], [c, d]]\n"),
    "sensor": (_yaml(sensor_of), b"pattern: BGGR\nblack: 64\nwhite: 1023\nwidth: 640\nheight: 480\nbits: 10\n"),
    "model": (_model, (_FROZEN / "hue_sectors.json").read_bytes()),
    "root model": (_model, (_FROZEN / "root_polynomial.json").read_bytes()),
    **{
        f"{name} model": (_text(_with_lights), (_FROZEN.with_name("v2") / f"{name}.json").read_bytes())
        for name in ("several_shots", "factory")
    },
    "exif": (
        lambda content: header_of(main_directory(content)),
        exif.tiff_header({}, CameraSettings("Maker", "Model", 100, 0.01, 8.0)),
    ),
    **picture_parsers.PARSERS,
    **profile_parsers.PARSERS,
    **raw_parsers.PARSERS,
}
