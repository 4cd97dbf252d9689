"""Tables, spectra and configs as people save them."""

import re
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ccm_cli import CcmError, fit, read_patches
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.formats.table.reference import read_reference
from ccm_cli.formats.table.spectral_csv import read_spectra
from ccm_cli.formats.table.tables import write_table
from ccm_cli.formats.text import decode
from ccm_cli.patches import PatchTable
from ccm_cli.workflows.inputs.sources import load_spec
from tests.support import simulated


def european(text):
    return re.sub(r"(?<![a-z_]\d)(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


def header_changed(change):
    return lambda text: (change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]).encode()


ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: ("# Prüfung à 20 °C\n" + text).encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
}
SAVINGS = ENCODINGS | {
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "semicolons and decimal commas": lambda text: european(text).encode(),
    "title and empty rows": lambda text: ("Chart 7, bench 2\n\n" + text.replace("\n", "\n,,,\n", 3) + "\n\n").encode(),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "trailing commas": lambda text: text.replace("\n", ",,\n").encode(),
    "header case": header_changed(str.upper),
    "header spacing": header_changed(lambda line: line.replace(",", " , ").replace("_", " ")),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_resaved_tables_spectra_and_references_read_the_same(saving, chart_csv, tmp_path):
    table, path = simulated(), tmp_path / "saved.csv"
    path.write_bytes(SAVINGS[saving](chart_csv.read_text()))
    read = read_patches(path)
    assert read.names == table.names
    assert all(
        np.array_equal(getattr(read, name), getattr(table, name)) for name in ("rgb", "xyz", "white_rgb", "white_xyz")
    )

    path.write_bytes(SAVINGS[saving]("wavelength,one,two\n400,0.25,1e-3\n550.5,0.5,2\n700,0.125,3.5\n"))
    assert read_spectra(path).values.tolist() == [[0.25, 0.5, 0.125], [0.001, 2, 3.5]]
    path.write_bytes(SAVINGS[saving]("sample_name,Lab_L,Lab_a,Lab_b\nA1,37.54,14.37,-4.92\nB1,64.66,-19.27,17.5\n"))
    assert read_reference(path)[0].lab.tolist() == [[37.54, 14.37, -4.92], [64.66, -19.27, 17.5]]


@pytest.mark.parametrize("saving", ENCODINGS)
def test_resaved_configs_read_the_same(saving, tmp_path):
    (tmp_path / "config.yaml").write_bytes(ENCODINGS[saving]("model: LUT\nsize: 09\nsmoothing: 1e-3\n"))
    assert str(load_spec(config=tmp_path / "config.yaml")) == "lut-9,smoothing=0.001"


def test_remarks_and_mixed_decimal_marks_in_spectra(tmp_path):
    (tmp_path / "light.csv").write_text("nm;power;Remarks\n400;0,25;checked\n700;9.5e-05;\n")
    assert read_spectra(tmp_path / "light.csv").values.tolist() == [[0.25, 9.5e-05]]


def test_paths_in_a_config_are_relative_to_it(tmp_path):
    (tmp_path / "camera.csv").write_text("wavelength,R,G,B\n400,0,0.1,1\n550,0.2,1,0.1\n700,1,0,0\n")
    (tmp_path / "config.yaml").write_text("model: spherical\ncamera: camera.csv\n")
    assert load_spec(config=tmp_path / "config.yaml").options.camera.value.values[0].tolist() == [0, 0.2, 1]


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("model: lcc\nmodel: pcc\n", "line 2: duplicate key 'model'"),
        ("model: nhppcc\nregion: 6\n", "Did you mean 'regions'"),
        ("model: lcc\ndegree: 2\n", "unknown lcc option 'degree'"),
        ("model: lut\nsize: 500\n", "from 3 to 33"),
        (BOMB, "aliases"),
        ("model: " + "[" * 5000, "nesting"),
    ],
    ids=range(6),
)
def test_a_bad_config_is_refused(text, cause, tmp_path):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(CcmError, match=cause):
        load_spec(config=tmp_path / "config.yaml")


def test_lab_columns_stand_in_for_xyz(tmp_path):
    table = simulated()
    rows = np.hstack([table.rgb, xyz_to_lab(table.xyz, table.white_xyz)]).tolist()
    (tmp_path / "lab.csv").write_text(
        "patch,R,G,B,L*,a*,b*\n" + "".join(f"p{n},{','.join(map(str, row))}\n" for n, row in enumerate(rows))
    )
    read = read_patches(tmp_path / "lab.csv")
    assert read.xyz / read.white_xyz == pytest.approx(table.xyz / table.white_xyz)


def test_names_that_look_like_formulas_stay_text(tmp_path):
    names = ("=1+1", "+a", "-2", "@sum", "'=quoted", 'a,"b"', *simulated().names[6:])
    write_table(tmp_path / "out.csv", replace(simulated(), names=names))
    assert not re.search(r'(?m)^"?[=+\-@]', (tmp_path / "out.csv").read_text())
    assert read_patches(tmp_path / "out.csv").names == names


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: re.sub(r"(foliage),[^,]+", r"\1,NaN", text), "line 5, column R: 'NaN'"),
        (lambda text: re.sub(r"(foliage),[^,]+", r"\1,", text), "line 5, column R: the cell is empty"),
        (lambda text: text[: text.index("foliage") + 30], "line 5"),
        (lambda text: text.replace(",X,", ",Q,"), "column X is missing"),
        (lambda text: re.sub(r"(?m)^([a-z_0-9.]+)(,0\.\d+){3}", r"\1,0,0,0", text), "every patch is black"),
        (lambda text: re.sub(r"(?m)^([a-z_0-9.]+)(,0\.\d+)(?:,0\.\d+){2}", r"\1\2\2\2", text), "all gray"),
        (lambda text: "patch;R;G;B;X;Y;Z\na;1,234;2;3;4;5;6\n", "decimal mark or a thousands mark"),
        (lambda text: text + text.splitlines()[-1].replace("black", "Total"), "line 26: this row sums up"),
        (lambda text: "PK\x03\x04", "spreadsheet"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(refused, chart_csv, change, cause):
    Path("bad.csv").write_text(change(chart_csv.read_text()))
    message = refused("fit bad.csv -m lcc -o model.json")
    assert cause in message and message.startswith("bad.csv")
    assert not Path("model.json").exists()


def test_memory_grows_in_step_with_the_table(tmp_path):
    base, peaks = simulated(), []
    for count in (2_000, 20_000):
        rows = np.arange(count) % 24
        write_table(
            tmp_path / "big.csv",
            PatchTable(tuple(map(str, range(count))), base.rgb[rows], np.ones(count), base.xyz[rows]),
        )
        tracemalloc.start()
        assert fit(read_patches(tmp_path / "big.csv"), "lcc").held_out.n == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["é", "50 µm", "ÅÄÖ", "€", "“a” – b", "ΔE", "肌色"])
def test_a_short_file_keeps_its_letters(encoding, name):
    for text in (f"regions: [{{name: {name}, x: 1}}]", f"patch,R,G,B\n{name},1,2,3\n", f"patch;R\n{name};0,1\n" * 24):
        text = text.encode(encoding, "replace").decode(encoding)
        assert decode(text.encode(encoding), "file") == text
