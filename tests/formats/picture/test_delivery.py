"""What an output holds besides its pixels, as ExifTool, Pillow and OpenEXR read it."""

import json
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
import xxhash
from PIL import Image, JpegImagePlugin, PngImagePlugin

from ccm_cli import load_model
from ccm_cli.formats.captures import read_stored
from ccm_cli.formats.metadata.carried import Resolution
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.raw.containers import raw_metadata
from tests.support import counts, mosaic, scene, statuses, write_dng

PICTURE = scene()[0][::6, ::6]
WORDS = counts(PICTURE, 0, 65535)
FORMATS = {"tif": "tiff", "png": "png", "jpg": "jpeg", "exr": "exr"}
KEPT = {
    "EXIF:ImageDescription": '=Café <b> & "東京"',
    "EXIF:Artist": "Zoë Åström",
    "EXIF:Copyright": "© 2026 Museum",
    "EXIF:UserComment": "naïve 東京",
    "EXIF:LensModel": "Macro 50",
    "EXIF:FocalLength": 50.5,
    "EXIF:Model": "Cam1",
    "XMP:Title": "Ünï <&>",
    "XMP:Credit": "A library",
    "IPTC:Keywords": "chart",
}
LOCATION = {
    "EXIF:GPSLatitude": 48.5,
    "EXIF:GPSLatitudeRef": "S",
    "XMP:GPSLongitude": 2.25,
    "XMP:City": "Secretville",
    "XMP:LocationShownSublocation": "Secretville",
    "IPTC:City": "Secretville",
}
OUTDATED = {"XMP:Exposure2012": 1.5, "XMP:Orientation": 6, "XMP:ICCProfileName": "sRGB"}
TURNED = {"EXIF:Orientation": 6, "EXIF:XResolution": 600, "EXIF:YResolution": 400, "EXIF:ResolutionUnit": 2}
SRGB = {"EXIF:ColorSpace": 1}


@pytest.fixture(scope="module")
def exiftool(program):
    def run(*arguments):
        return subprocess.run([program("exiftool"), "-n", *arguments], check=True, capture_output=True).stdout

    return run


def assignments(tags):
    return ["-overwrite_original", *(f"-{name}={value}" for name, value in tags.items())]


@pytest.fixture(scope="module")
def tagged(exiftool, tmp_path_factory):
    """A folder of captures in each container, tagged by ExifTool."""
    folder = tmp_path_factory.mktemp("tagged")
    small = Image.fromarray((WORDS >> 8).astype(np.uint8))
    tifffile.imwrite(folder / "tiff.tif", WORDS, byteorder=">")
    write_dng(folder / "raw.dng", counts(mosaic(PICTURE)))
    for name in ("png.png", "jpeg.jpg", "webp.webp"):
        small.save(folder / name)
    exiftool(*assignments(KEPT | LOCATION | OUTDATED | TURNED | SRGB), *folder.iterdir())
    return folder


def found(exiftool, *paths):
    return {Path(tags["SourceFile"]).name: tags for tags in json.loads(exiftool("-j", "-G", *paths))}


def test_metadata_goes_from_every_container_into_every_format(ccm, model_file, exiftool, tagged):
    for name in ("tif", "png", "jpg"):
        assert not [
            code
            for code in ccm("apply", model_file(), tagged, "-o out --json --format", name).warnings
            if "meta" in code
        ]
    outputs = found(exiftool, "out")
    assert len(outputs) == 15
    for name, tags in outputs.items():
        wanted = {key: value for key, value in (KEPT | LOCATION).items() if "webp" not in name or "IPTC" not in key}
        assert {key: tags.get(key) for key in wanted} == wanted, name
        assert not OUTDATED.keys() & tags.keys() and tags.get("EXIF:Orientation", 1) == 1
        assert tags["EXIF:ColorSpace"] == (1 if name.endswith(".jpg") else 65535)
        with Image.open(Path("out", name)) as picture:
            assert picture.size == (60, 90) and np.allclose(np.array(picture.info["dpi"], float), (400, 600), atol=0.02)


def test_exr_holds_metadata_in_its_own_attributes_and_gives_it_back(ccm, model_file, exiftool, tagged):
    ccm("apply", model_file(), tagged / "tiff.tif", "-o a.exr")
    header = OpenEXR.File("a.exr").header()
    wanted = {"comments": KEPT["EXIF:ImageDescription"], "owner": KEPT["EXIF:Copyright"], "lensModel": "Macro 50"}
    wanted |= {"latitude": -48.5, "nominalFocalLength": 50.5, "xDensity": 400, "pixelAspectRatio": 1.5}
    assert {name: header[name] for name in wanted} == wanted
    ccm("apply", model_file(), "a.exr -o b.tif")
    tags = found(exiftool, "b.tif")["b.tif"]
    wanted = {key: value for key, value in (KEPT | LOCATION).items() if "IPTC" not in key and "Comment" not in key}
    assert {key: tags.get(key) for key in wanted} == wanted and tags["EXIF:YResolution"] == 600


def test_location_or_all_can_be_left_out(ccm, refused, model_file, exiftool, tagged):
    for suffix in FORMATS:
        for choice in ("no-location", "none"):
            ccm("apply", model_file(), tagged / "tiff.tif", f"--metadata {choice} -o out/{choice}.{suffix}")
    for name, tags in found(exiftool, "out").items():
        text = json.dumps(tags, ensure_ascii=False) + Path("out", name).read_bytes().decode("latin-1")
        assert not any(word in text for word in ("Secretville", "GPS", "atitude")), name
        for word in ("Museum", "A library", "Cam1"):
            assert (word in text) == name.startswith("no-location"), name
    assert tifffile.TiffFile("out/none.tif").pages.first.resolution == (400, 600)
    assert "or options" in refused("apply", model_file(), tagged / "tiff.tif", "-o out/none.tif")


def test_a_formats_own_resolution_and_texts_are_kept_and_a_layout_is_not(ccm, model_file):
    small, texts = Image.fromarray((WORDS >> 8).astype(np.uint8)), PngImagePlugin.PngInfo()
    texts.add_text("Copyright", "© Zoë", zip=True)
    small.save("a.png", dpi=(600, 600), pnginfo=texts)
    small.save("b.jpg", dpi=(600, 600))
    small.save("c.bmp", dpi=(600, 600))
    tifffile.imwrite("d.tif", WORDS, resolution=(600, 600), bigtiff=True)  # its description holds its shape
    ccm("apply", model_file(), "a.png b.jpg c.bmp d.tif -o out")
    tags = [tifffile.TiffFile(f"out/{name}.tif").pages.first.tags for name in "abcd"]
    assert all(each[282].value == (600, 1) and 270 not in each for each in tags) and tags[0][33432].value == "© Zoë"


def test_other_raw_containers_give_their_metadata(tagged):
    def box(kind, content):
        return struct.pack(">I", 8 + len(content)) + kind + content

    def block(tags):
        (made := Image.Exif()).update(tags)
        return made.tobytes()[6:]

    preview, main = (tagged / "jpeg.jpg").read_bytes(), block({315: "Artist", 282: 600.0, 283: 400.0})
    canon = box(b"CMT1", main) + box(b"CMT2", block({42036: "Macro 50"})) + box(b"CMT4", block({1: "S"}))
    for content in (
        box(b"ftyp", b"crx ") + box(b"moov", box(b"uuid", bytes.fromhex("85c0b687820f11e08111f4ce462b6a48") + canon)),
        b"FUJIFILMCCD-RAW ".ljust(84) + struct.pack(">II", 92, len(preview)) + preview,
        b"IIU\0" + struct.pack("<IHHHIII", 8, 1, 0x2E, 7, len(preview), 26, 0) + preview,
    ):
        metadata = raw_metadata(content)
        assert metadata.resolution == Resolution(600, 400) and metadata.text(42036) == "Macro 50"
        assert metadata.gps[1][1] == b"S\0" and not metadata.unread


def test_damaged_or_oversized_metadata_costs_only_itself(ccm, model_file):
    tags = [(315, "s", 0, "Artist"), (700, "B", 9, b"<a><b></a"), (33723, 7, 6, b"\x1c\2\x5a\1\1a")]
    tifffile.imwrite("a.tif", WORDS, description="long " * 20_000, metadata=None, extratags=[(*t, True) for t in tags])
    warnings = ccm("apply", model_file(), "a.tif -o a.jpg --json").warnings
    assert sorted(warnings) == ["metadata-dropped", "metadata-unreadable", "metadata-unreadable"]
    with Image.open("a.jpg") as picture:
        assert picture.getexif()[315] == "Artist" and "xmp" not in picture.info


def test_a_tagged_output_is_up_to_date(ccm, model_file, exiftool, tagged):
    tifffile.imwrite("a.tif", WORDS)
    commands = [("apply", model_file(), f"a.tif --compress --json -o out/a.{suffix}") for suffix in FORMATS]
    for command in commands:
        ccm(*command)
    shutil.copytree("out", "first")
    edits = {"ImageDescription": "Mine", "Comment": "Mine", "Description": "Mine", "Software": "An editor"}
    exiftool("-TagsFromFile", tagged / "jpeg.jpg", *assignments(edits), "out/a.tif", "out/a.png", "out/a.jpg")
    file = OpenEXR.File("out/a.exr")
    file.header()["comments"] = "Mine"
    file.write("out/a.exr")
    for suffix, command in zip(FORMATS, commands, strict=True):
        path = Path(f"out/a.{suffix}")
        assert b"Mine" in path.read_bytes() and ccm(*command).result["status"] == "skipped"
        path.unlink()
        ccm(*command)
        assert path.read_bytes() == Path(f"first/a.{suffix}").read_bytes()


def as_release_1_0_wrote_it(path):
    text = f"ccm recipe={stamp.read_stamp(path).recipe} digest=".encode()
    tifffile.imwrite(path, tifffile.imread(path), description=text + b"0" * 32, metadata=None)
    before, _, after = path.read_bytes().partition(b"0" * 32)
    path.write_bytes(before + xxhash.xxh3_128(before + after[4:]).hexdigest().encode() + after)


def test_an_older_renderers_outputs_are_kept_until_overwrite_is_given(ccm, model_file):
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(name, WORDS)
    command = ("apply", model_file(), "a.tif b.tif -o out --json")
    ccm(*command)
    as_release_1_0_wrote_it(Path("out/b.tif"))
    assert statuses(ccm(*command)) == ["skipped", "skipped"]
    assert statuses(ccm(*command, "--overwrite")) == ["skipped", "written"]
    assert statuses(ccm(*command, "--overwrite")) == ["skipped", "skipped"]


def test_jpeg_is_srgb_with_full_chroma_and_a_profile(ccm, refused, model_file):
    Path("a.png").write_bytes(imagecodecs.png_encode(np.dstack([WORDS, WORDS[..., 0]])))
    assert ccm("apply", model_file(), "a.png -o a.jpg --json").warnings == ["alpha-dropped"]
    with Image.open("a.jpg") as picture:
        assert JpegImagePlugin.get_sampling(picture) == 0 and b"sRGB" in picture.info["icc_profile"]
        error = np.array(picture) - 255 * load_model(model_file()).correct("a.png", space="srgb")[..., :3].clip(0, 1)
    assert abs(error.mean()) < 0.2 and np.abs(error).mean() < 2
    assert "--space srgb" in refused("apply", model_file(), "a.png -o b.jpg --space prophoto")
    assert ccm("apply", model_file(), "a.png --format jpeg --space srgb -o a.jpg --json").result["status"] == "skipped"


def test_half_floats_never_overflow_in_silence(ccm, model_file):
    tifffile.imwrite("a.tif", WORDS)
    assert ccm("apply", model_file(), "a.tif --format exr-half -o a.exr --json").warnings == []
    pixels = OpenEXR.File("a.exr").channels()["RGB"].pixels
    assert pixels.dtype == np.float16 and np.array_equal(pixels, load_model(model_file()).correct("a.tif").astype("f2"))
    command = ("apply", model_file(), "a.tif --format exr-half --exposure 18 -o b.exr --json")
    assert ccm(*command).warnings == ["half-overflow"] and ccm(*command).result["status"] == "skipped"
    assert OpenEXR.File("b.exr").channels()["RGB"].pixels.max() == 65504


def test_an_xyz_exr_says_which_color_is_gray(ccm, model_file):
    model = load_model(model_file())
    tifffile.imwrite("gray.tif", np.full((8, 8, 3), 0.2 * model.white_rgb, np.float32), photometric="rgb")
    ccm("apply", model_file(), "gray.tif --space xyz -o a.exr")
    file = OpenEXR.File("a.exr")
    gray, xy = file.channels()["RGB"].pixels[0, 0], np.reshape(file.header()["chromaticities"], (4, 2))
    xyz = np.vstack([xy.T, 1 - xy.sum(axis=1)])
    seen = xyz[:, :3] @ (np.linalg.solve(xyz[:, :3], xyz[:, 3]) * gray)  # as OpenEXR's RGBtoXYZ reads it
    assert seen[:2] / seen.sum() == pytest.approx(file.header()["adoptedNeutral"], abs=1e-4)
    assert file.header()["adoptedNeutral"] == pytest.approx((0.3457, 0.3585), abs=5e-4)


def test_outputs_are_valid_and_invent_no_resolution(ccm, model_file, exiftool, tagged):
    write_dng("bare.dng", counts(mosaic(PICTURE)))
    for format in ("tif", "jpg"):
        ccm("apply", model_file(), "bare.dng", tagged / "tiff.tif", "--metadata no-location -o out --format", format)
    for name, tags in found(exiftool, "-validate", "-warning", "-EXIF:ResolutionUnit", "out").items():
        assert tags["ExifTool:Validate"] == ("0 1 1" if "ccm stamp" in tags.get("ExifTool:Warning", "") else "0 0 0")
        assert not name.startswith("bare") or tags["EXIF:ResolutionUnit"] == 1  # which is none


def test_geotiff_tags_are_kept_and_any_that_are_dropped_are_named(ccm, model_file):
    geo = {33550: (0.5, 0.5, 0.0), 33922: (0.0, 0.0, 0.0, 5e5, 4e6, 0.0), 34735: (1, 1, 0, 1, 1024, 0, 1, 1)}
    tags = [(number, "H" if number == 34735 else "d", len(value), value) for number, value in geo.items()]
    tifffile.imwrite("geo.tif", WORDS, extratags=tags)
    tifffile.imwrite("more.tif", WORDS, extratags=[(42113, "s", 0, "0")])
    assert "metadata-dropped" not in ccm("apply", model_file(), "geo.tif -o a.tif --json").warnings
    ccm("apply", model_file(), "geo.tif -o b.tif --metadata no-location")
    for name, expected in (("a.tif", geo), ("b.tif", {})):
        with tifffile.TiffFile(name) as file:
            assert {tag.code: tag.value for tag in file.pages.first.tags if tag.code in geo} == expected
    assert "GeoTIFF" in ccm("apply", model_file(), "geo.tif -o c.png").err
    assert "GDAL_NODATA" in ccm("apply", model_file(), "more.tif -o d.tif").err


def test_an_exr_keeps_its_windows_and_its_pixels_aspect(ccm, model_file):
    corners = {"dataWindow": [(-5, -4), (84, 55)], "displayWindow": [(0, 0), (79, 51)]}
    header = {name: tuple(np.array(each, np.int32)) for name, each in corners.items()} | {"pixelAspectRatio": 2.0}
    OpenEXR.File(header, {"RGB": np.ascontiguousarray(PICTURE, np.float32)}).write("wide.exr")
    ccm("apply", model_file(), "wide.exr -o out.exr")
    kept = OpenEXR.File("out.exr").header()
    assert kept["pixelAspectRatio"] == 2 and all(np.array_equal(kept[name], each) for name, each in corners.items())
    assert "display window" in ccm("apply", model_file(), "wide.exr -o out.tif").err


def test_a_heic_picture_comes_with_its_profile_its_orientation_and_its_metadata(ccm, data, exiftool):
    path = data.folder / "captures" / "phones" / "iphone_xr.heic"
    assert ccm("correct", path, "--format jpeg --cv none -o out --json").result["patches_used"] == 24
    before, after = found(exiftool, path, "out/iphone_xr.jpg").values()
    assert all(before[key] == after[key] for key in ("EXIF:Model", "EXIF:DateTimeOriginal", "EXIF:LensModel"))
    size = [int(side) for side in before["Composite:ImageSize"].split()]
    assert list(Image.open("out/iphone_xr.jpg").size) == (size[::-1] if before["EXIF:Orientation"] > 4 else size)
    assert read_stored(path).profile == exiftool("-b", "-ICC_Profile", path)


def test_without_its_extra_a_heic_file_names_it(refused, model_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    Path("phone.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(9999))
    assert "heic extra" in refused("apply", model_file(), "phone.heic -o out.tif")


def test_a_picture_with_an_hdr_gain_map_is_read_as_its_base(ccm):
    base, packet = (
        Image.fromarray((WORDS >> 8).astype(np.uint8)),
        b'<x xmlns:g="http://ns.adobe.com/hdr-gain-map/1.0/"/>',
    )
    base.save("plain.jpg")
    base.save("hdr.jpg", "MPO", save_all=True, append_images=[base.convert("L").reduce(2)], xmp=packet)
    assert [each["hdr_gain_map"] for each in ccm("info plain.jpg hdr.jpg --json").json["results"]] == [False, True]
    assert np.array_equal(read_stored(Path("hdr.jpg")).pixels, read_stored(Path("plain.jpg")).pixels)


def test_a_truncated_heic_file_is_refused(refused, data, model_file):
    Path("cut.heic").write_bytes((data.folder / "captures" / "phones" / "iphone_xr.heic").read_bytes()[:-20_000])
    assert "truncated" in refused("apply", model_file(), "cut.heic -o out.tif")
