"""Text as people save it: any common encoding and line end, and numbers with either decimal mark."""

import math
import re
import unicodedata

from charset_normalizer import from_bytes

from ccm_cli.errors import CcmError

_ENCODINGS = ("utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32")


def text_of(data: bytes, encodings: tuple[str, ...] = _ENCODINGS) -> str:
    """Bytes in any of these encodings, or nothing if they are in none."""
    matches = from_bytes(data, cp_isolation=list(encodings), threshold=math.inf, preemptive_behaviour=False)
    readings = (data.decode(name) for match in matches for name in match.could_be_from_charset)
    # The library ranks its readings as prose, and would take the "ΔE" of a short file for "Î”E". Ours are mostly ASCII.
    # Nor may it take a damaged UTF-8 file for Windows-1252, which would make its mark a part of the first word.
    return max((each for each in readings if not each.startswith("ï»¿")), key=_plainness, default="")


def _plainness(text: str) -> tuple[float, int]:
    return (len(text.encode("ascii", "ignore")) - text.count("\0")) / (len(text) or 1), -len(text)


def field_text(value: bytes) -> str:
    """A text in a picture's metadata, which states no encoding. NULs part several texts."""
    parts = (part.strip() for part in value.split(b"\0"))
    return text_of(b"; ".join(filter(None, parts)), ("utf_8", "cp1252", "latin_1"))


def decode(data: bytes, source: object) -> str:
    """A text file, with every line end as a newline."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise CcmError(f"{source}: this is a spreadsheet or an archive, not text. Save it as CSV.")
    text = text_of(data).rstrip("\x00\x1a")
    if not re.search("[\t-~]", text) or re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise CcmError(f"{source}: this is not a text file, or its encoding is damaged. Save it as UTF-8.")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"))


def encode(text: str) -> bytes:
    return text.encode("utf-8", errors="replace")


def header_key(name: str) -> str:
    """A column's name without its case, spacing and punctuation: `White X` and `white_x` are one."""
    return re.sub(r"[\s_\-*'\"]+", "", name).lower()


def wavelength_of(name: str) -> float | None:
    """The wavelength that a column is named for, in any maker's spelling."""
    match = re.fullmatch(r"(?:spectral|spec|r)?(?:nm)?([0-9]{3,4}(?:[.,][0-9]+)?)(?:nm)?", header_key(name))
    value = float(match[1].replace(",", ".")) if match else 0
    return value if 250 <= value <= 1200 else None
