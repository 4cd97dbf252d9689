"""Files that could be captures, but that ccm cannot read: what each is, and what to do with it."""

import re
from pathlib import Path

from ccm_cli.errors import CcmError

_TO_TIFF = "Convert it to TIFF or PNG, with its bit depth and its color profile."
_FROM_VIDEO = "Export a frame as a 16-bit TIFF, an EXR or a DNG."
# A title, the suffixes, how the content starts, and the remedy.
_KINDS = (
    ("an AVIF picture", "avif", rb"....ftypavi[fs]", _TO_TIFF),
    ("a JPEG XL picture", "jxl", rb"\0\0\0\x0cJXL ", _TO_TIFF),
    ("a JPEG 2000 picture", "jp2 j2k jpf jpx", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", _TO_TIFF),
    ("a GIF picture", "gif", rb"GIF8[79]a", _TO_TIFF),
    ("a Photoshop document", "psd psb", rb"8BPS\0[\1\2]", _TO_TIFF),
    ("a DPX or Cineon picture", "dpx cin", rb"(SDPX|XPDS)....[Vv]", "Convert it to a linear EXR."),
    ("a Radiance picture", "hdr", rb"#\?(RADIANCE|RGBE)", "Convert it to EXR."),
    ("a FITS or XISF file", "fits fit fts xisf", rb"SIMPLE  =|XISF0100", "Save it as a 16-bit or float TIFF."),
    ("a PAM or PBM picture", "pam pbm", rb"P7\nWIDTH ", _TO_TIFF),
    ("a Targa picture", "tga", rb"(?!)", _TO_TIFF),
    ("a YUV frame", "yuv nv12 nv21 yuyv", rb"(?!)", "Save the sensor's RAW frame instead, and give --sensor."),
    ("a video", "mov mp4 avi mxf braw r3d crm mlv ser", rb"....ftyp(qt  |mp4[12]|isom)|RIFF....AVI ", _FROM_VIDEO),
)
UNREADABLE_SUFFIXES = frozenset(f".{name}" for kind in _KINDS for name in kind[1].split())


def refuse_unreadable(path: Path, head: bytes, *, by_name: bool) -> None:
    """If its content, or else perhaps its name, shows a file to be of such a kind."""
    kinds = [kind for kind in _KINDS if re.match(kind[2], head, re.DOTALL)]
    kinds += [kind for kind in _KINDS if by_name and path.suffix.lower()[1:] in kind[1].split()]
    if kinds:
        raise CcmError(f"{path}: this is {kinds[0][0]}, which ccm cannot read. {kinds[0][3]}")
