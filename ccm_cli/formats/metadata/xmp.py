"""An XMP packet, less what a corrected picture would make untrue."""

import re
from typing import Any

_MOST_ELEMENTS = 200_000
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_ADOBE = "http://ns.adobe.com/"
# A RAW converter would apply its settings a second time, and depth maps, gain maps and videos are not carried along.
_OUTDATED_SCHEMAS = (
    f"{_ADOBE}camera-raw",
    f"{_ADOBE}hdr-gain-map/",
    f"{_ADOBE}xmp/note/",
    "http://darktable.sf.net/",
    "http://ns.apple.com/HDRGainMap/",
    *(f"http://ns.google.com/photos/1.0/{name}/" for name in ("camera", "container", "depthmap", "image")),
)
_OUTDATED = {
    f"{_ADOBE}tiff/1.0/": "(?!Artist$|Copyright$|DateTime$|ImageDescription$|Make$|Model$).*",
    f"{_ADOBE}exif/1.0/": "ColorSpace|Gamma|Pixel.Dimension|CFAPattern.*|Components.*|Compressed.*|MakerNote|"
    "NativeDigest|OECF|FocalPlane.*|SubjectArea|SubjectLocation",
    "http://cipa.jp/exif/1.0/": "Gamma|InteroperabilityIndex",
    f"{_ADOBE}photoshop/1.0/": "ColorMode|ICCProfile|LegacyIPTCDigest|EmbeddedXMPDigest|SidecarForExtension",
    f"{_ADOBE}xap/1.0/": "Thumbnails",
    "http://purl.org/dc/elements/1.1/": "format",
}
_REGIONS = ("Regions", "RegionInfo", "ImageRegion")  # of faces, say, in the picture as it was stored
# By name in any schema, since drones and catalogs have their own.
_LOCATION = re.compile(
    r"gps|latitude|longt?itude|altitude|(?<!al)(?<!re)location|geo(?!metr)|landmark|"
    r"(^|rtk|lrftarget|home)(lat|lon|lng|alt)$|^(city|(province)?state|country(code|name)?|worldregion|coverage)$",
    re.IGNORECASE,
)


def cleaned(packet: bytes, *, keep_location: bool, turned: bool) -> bytes:
    """As UTF-8. ValueError if it is damaged."""
    from defusedxml import minidom

    def unwanted(node: Any) -> bool:
        schema, name = node.namespaceURI or "", node.localName or ""
        if schema in (_RDF, "http://www.w3.org/2000/xmlns/"):
            return False
        return bool(
            schema.startswith(_OUTDATED_SCHEMAS)
            or (schema in _OUTDATED and re.fullmatch(_OUTDATED[schema], name))
            or (turned and name in _REGIONS)
            or (not keep_location and _LOCATION.search(name))
        )

    if packet.count(b"<") > 2 * _MOST_ELEMENTS:
        raise ValueError("too many elements")
    if b"\0" not in packet[:4]:  # in UTF-8, a NUL is only a writer's padding
        packet = packet.partition(b"\0")[0].strip()
    try:
        root = minidom.parseString(packet, forbid_dtd=True).documentElement
        waiting = [root]
        while waiting:
            element = waiting.pop()
            for attribute in list(filter(unwanted, element.attributes.values())) if element.hasAttributes() else ():
                element.removeAttributeNode(attribute)
            element.childNodes[:] = [
                child for child in element.childNodes if child.nodeType != child.COMMENT_NODE and not unwanted(child)
            ]
            waiting += [child for child in element.childNodes if child.nodeType == child.ELEMENT_NODE]
        text = root.toxml()
    except MemoryError:
        raise
    except Exception as error:  # the parser's own, an unknown encoding, or nesting without end
        raise ValueError(str(error)) from None
    return f'<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>\n{text}\n<?xpacket end="w"?>'.encode()
