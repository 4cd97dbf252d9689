"""RAW files of many kinds, built from the formats' descriptions and without our own writers."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile

from tests.support import BLACK, RGGB, WHITE, X_TRANS, counts, mosaic, scene

PICTURE, CENTERS = scene(size=(192, 288))
QUAD = np.kron(RGGB, np.ones((2, 2), dtype=int))
NONA = np.kron(RGGB, np.ones((3, 3), dtype=int))
LIST_1, LIST_2, LIST_3 = 51008, 51009, 51022
MATRIX = np.array([[0.9, -0.3, -0.1], [-0.4, 1.2, 0.2], [-0.1, 0.2, 0.7]])
_TILE = 96


def fractions(tag, values, kind="2i"):
    return tag, kind, np.size(values), [n for value in np.ravel(values) for n in (round(value * 10**6), 10**6)]


def dng(pixels, pattern=RGGB, tags=(), black=BLACK, white=WHITE, codec=None, name="shot.dng", **options):
    """`codec` is a compression's number and the function that encodes one tile. `options` go to tifffile."""
    entries = {271: ("s", 0, "Simulated"), 272: ("s", 0, "nikon-d5100"), 50706: ("B", 4, (1, 4, 0, 0))}
    entries |= {50708: ("s", 0, "Test"), 50714: ("I", np.size(black), black), 50717: ("I", np.size(white), white)}
    if pixels.ndim == 2:
        entries |= {33421: ("H", 2, pattern.shape), 33422: ("B", pattern.size, tuple(pattern.ravel().tolist()))}
    entries |= {tag[0]: tag[1:] for tag in tags}
    entries = {tag: (*rest, v.tolist() if isinstance(v, np.ndarray) else v) for tag, (*rest, v) in entries.items()}
    options |= {"metadata": None, "extratags": [(number, *entry, True) for number, entry in entries.items()]}
    options = ({"photometric": 32803} if pixels.ndim == 2 else {"photometric": 34892, "planarconfig": 1}) | options
    if codec:
        high, wide = options.setdefault("tile", (_TILE, _TILE))
        padded = np.pad(pixels, [(0, -side % step) for side, step in zip(pixels.shape, (high, wide, 1), strict=False)])
        corners = [(y, x) for y in range(0, pixels.shape[0], high) for x in range(0, pixels.shape[1], wide)]
        tiles = (codec[1](np.ascontiguousarray(padded[y : y + high, x : x + wide])) for y, x in corners)
        options |= {"shape": pixels.shape, "dtype": pixels.dtype, "compression": 8}
        tifffile.imwrite(name, tiles, **options)
        overwrite(name, {259: codec[0]})
    else:
        tifffile.imwrite(name, pixels, **options)
    return Path(name)


def overwrite(path, values):
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag, value in values.items():
            file.pages.first.tags[tag].overwrite(value, dtype="I" if tag in (256, 257, 278) else None)
    return Path(path)


LOSSLESS = (7, lambda tile: imagecodecs.ljpeg_encode(tile, bitspersample=16))
JPEG_XL = (52546, lambda tile: imagecodecs.jpegxl_encode(tile, lossless=True, effort=1))
LOSSY = (34892, lambda tile: imagecodecs.jpeg8_encode(tile, level=100, subsampling="444"))


def opcodes(tag, *items, flags=0):
    """Each item is an opcode's number and its body."""
    parts = (struct.pack(">4I", number, 0x01030000, flags, len(body)) + body for number, body in items)
    content = struct.pack(">I", len(items)) + b"".join(parts)
    return tag, 7, len(content), content


def area(box=(0, 0, *PICTURE.shape[:2]), plane=0, planes=1, pitch=(1, 1)):
    return struct.pack(">8I", *box, plane, planes, *pitch)


def polynomial(coefficients, where):
    return 8, where + struct.pack(f">I{len(coefficients)}d", len(coefficients) - 1, *coefficients)


def listed(number, values, where):
    """MapTable, or a delta or scale for each row or column."""
    return number, where + struct.pack(">I", len(values)) + np.asarray(
        values, ">u2" if number == 7 else ">f4"
    ).tobytes()


def gain_map(gains, where, origin=(0, 0), spacing=None):
    gains = np.atleast_3d(gains)
    spacing = spacing or [1 / max(side - 1, 1) for side in gains.shape[:2]]
    head = struct.pack(">2I4dI", *gains.shape[:2], *spacing, *origin, gains.shape[2])
    return 9, where + head + gains.astype(">f4").tobytes()


def with_margins(pattern, top, left):
    pixels = np.pad(counts(mosaic(PICTURE, pattern)), ((top, 0), (left, 0)))
    return dng(pixels, pattern, [(50829, "I", 4, (top, left, *pixels.shape))])


def saved(name, content):
    Path(name).write_bytes(content)
    return Path(name)


def directory(entries, start, order="<"):
    """`entries` are tags with their type and packed values. Long values follow the directory."""
    table, values = struct.pack(order + "H", len(entries)), b""
    for tag, kind, content in entries:
        table += struct.pack(order + "HHI", tag, kind, len(content) // {3: 2, 4: 4, 9: 4, 13: 4}.get(kind, 1))
        place = struct.pack(order + "I", start + 6 + 12 * len(entries) + len(values))
        table += content.ljust(4, b"\0") if len(content) <= 4 else place
        values += content * (len(content) > 4)
    return table + bytes(4) + values


def short(tag, *values):
    return tag, 3, struct.pack(f"<{len(values)}H", *values)


def long(tag, *values):
    return tag, 4, struct.pack(f"<{len(values)}I", *values)


def with_maker_note(make, model, note, iso=400):
    """A TIFF header whose EXIF holds a maker note. `note` makes it from the place where it will lie."""
    main = [(271, 2, make.encode() + b"\0"), (272, 2, model.encode() + b"\0"), long(34665, 200)]
    exif = directory([short(34855, iso), (37500, 7, note(230))], 200)
    return (b"II*\0\x08\0\0\0" + directory(main, 8)).ljust(200, b"\0") + exif


def fuji_note(*entries):
    return lambda _: b"FUJIFILM\x0c\0\0\0" + directory(entries, 12)


def raf(color, *note, height=72, blacks=(0,) * 36):
    """An X-T3's uncompressed file of one color. With CropMode in its note, LibRaw gives it a wide left margin."""
    width = 6384
    exif = b"Exif\0\0" + with_maker_note("FUJIFILM", "X-T3", fuji_note(*note))
    preview = b"\xff\xd8\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + b"\xff\xd9"
    records = {
        0x100: struct.pack(">HH", height, width),
        0x130: bytes([12] * 4),
        0x131: bytes(X_TRANS.ravel()[::-1].tolist()),
        0xC000: struct.pack("<II", width, height).ljust(24000, b"\0"),
    }
    table = struct.pack(">I", 4) + b"".join(struct.pack(">HH", tag, len(body)) + body for tag, body in records.items())
    pixels = counts(np.asarray(color)[np.tile(X_TRANS, (height // 6, width // 6))], 0).astype("<u2").tobytes()
    sizes = zip((0xF001, 0xF002, 0xF003, 0xF007, 0xF008), (width, height, 14, 2048, len(pixels)), strict=True)
    entries = [*(long(*size) for size in sizes), long(0xF00A, *blacks)]
    inner = directory([(0xF000, 13, struct.pack("<I", 26))], 8) + directory(entries, 26)
    sensor = (b"II*\0\x08\0\0\0" + inner).ljust(2048, b"\0") + pixels
    places = (148, len(preview), 148 + len(preview), len(table), 148 + len(preview) + len(table), len(sensor))
    head = (b"FUJIFILMCCD-RAW 0201FF159503X-T3".ljust(60, b"\0") + b"0100").ljust(84, b"\0")
    return saved("shot.raf", (head + struct.pack(">6I", *places)).ljust(148, b"\0") + preview + table + sensor)


def iiq(pixels, black, right_gain=None):
    """Phase One's uncompressed kind. `right_gain` is the sensor's correction for its right half."""
    height, width = pixels.shape
    body = pixels.astype("<u2").tobytes()
    entries = {0x108: width, 0x109: height, 0x10C: width, 0x10D: height, 0x10E: 0, 0x10F: 16, 0x21D: black}
    if right_gain:
        entries |= {0x110: 16 + len(body), 0x222: width // 2, 0x224: height // 2}
        quarters = np.zeros(19, "<f4")
        quarters[[10, 18]] = right_gain - 1
        body += b"IIII\0\0\0\0" + struct.pack("<6I", 12, 1, 0, 0x41E, 76, 32) + quarters.tobytes()
    table = b"".join(struct.pack("<4I", tag, 4, 108 if tag == 0x110 else 4, value) for tag, value in entries.items())
    head = b"IIIICwaR" + struct.pack("<II", 16 + len(body), 0)
    return saved("shot.iiq", head + body + struct.pack("<II", len(entries), 0) + table)


def rw2(share=1.0, states_packing=True, dead=False):
    """Panasonic's packed kind, with a share of its data. Each 16 bytes hold 14 pixels of about one value."""
    width, height = 448, 128

    def block(first):
        # Two pixels are stated in full. The others, with a 2-bit scale before each three, add nothing to them.
        bits = f"{first:012b}{1000:012b}" + ("00" + "10000000" * 3) * 4
        return int(bits, 2).to_bytes(16, "little")

    blocks = [block(1000)] * (width * height // 14)
    if dead:  # a first pixel of 0 has no low bits, and the next of its color is stated in full instead
        bits = f"{0:08b}{1000:012b}00{1000:012b}" + "10000000" * 2 + ("00" + "10000000" * 3) * 3
        blocks[700] = int(bits, 2).to_bytes(16, "little")
    stream = b"".join(blocks)
    pages = (stream[at : at + 0x4000] for at in range(0, len(stream), 0x4000))
    pixels = b"".join(page[0x2008:] + page[:0x2008] for page in pages)
    entries = [(1, 7, b"0300"), short(2, width), short(3, height), short(9, 1), short(10, 12), short(11, 34316)]
    entries += [short(0x2D, 4)] * states_packing
    entries += [(271, 2, b"Panasonic\0"), (272, 2, b"DMC-TEST\0"), long(0x118, 512)]
    head = (b"IIU\0\x18\0\0\0".ljust(24, b"\0") + directory(entries, 24)).ljust(512, b"\0")
    return saved("shot.rw2", head + pixels[: int(share * len(pixels))])


def in_pairs(tile):
    """Lossless JPEG as converters write it: two components, each half as wide. This has no library to write it."""
    pairs = tile.reshape(len(tile), -1, 2).astype(int)
    predicted = np.roll(pairs, 1, axis=1)
    predicted[:, 0] = np.vstack([[32768, 32768], pairs[:-1, 0]])
    bits = ""
    for miss in (pairs - predicted).ravel().tolist():
        size = abs(miss).bit_length()
        bits += f"{size:05b}" + (f"{miss if miss > 0 else miss + 2**size - 1:0{size}b}" if size else "")
    bits += "1" * (-len(bits) % 8)
    head = struct.pack(">3HBHHB6B", 0xFFD8, 0xFFC3, 14, 16, *pairs.shape, 0, 0x11, 0, 1, 0x11, 0)
    head += struct.pack(">HHB16B17B", 0xFFC4, 36, 0, *[0] * 4, 17, *[0] * 11, *range(17))
    head += struct.pack(">HH8B", 0xFFDA, 10, 2, 0, 0, 1, 0, 1, 0, 0)
    return head + int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0") + b"\xff\xd9"
