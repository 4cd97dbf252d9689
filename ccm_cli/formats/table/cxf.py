"""CxF3 (ISO 17972) color objects."""

from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spectra import Spectra, as_fractions
from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.table.measurements import Measurements
from ccm_cli.numerals import to_number

_MAX_ELEMENTS = 500_000


def parse_cxf(data: bytes, source: str) -> Measurements:
    if data.count(b"<") > 2 * _MAX_ELEMENTS:
        raise CcmError(f"{source}: the limit is {_MAX_ELEMENTS:,} XML elements.")
    try:
        root = ElementTree.fromstring(data.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise CcmError(f"{source}: XML with a DTD or entities is refused; CxF needs neither.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise CcmError(f"{source}: not valid XML, or truncated: {error}.") from None
    objects = [
        item
        for item in root.findall("{*}Resources/{*}ObjectCollection/{*}Object")
        if item.find("{*}ColorValues") is not None
    ]
    if not objects:
        raise CcmError(f"{source}: it has no CxF3 objects with color values.")
    specifications = {item.get("Id"): item for item in root.findall("{*}Resources/{*}ColorSpecificationCollection/*")}

    def each(tag: str) -> tuple[list[Element], Element]:
        """That element of every object, or of none, and their one specification."""
        found = [item.find(f"{{*}}ColorValues/{{*}}{tag}") for item in objects]
        elements = [] if any(element is None for element in found) else found
        used = {element.get("ColorSpecification") for element in elements}
        if len(used) > 1:
            raise CcmError(f"{source}: its {tag} values were measured under different conditions.")
        return elements, specifications.get(next(iter(used), None), Element("none"))

    labels = tuple(tuple(item.get(key, "") for item in objects) for key in ("Name", "Id"))
    if (spectra := each("ReflectanceSpectrum"))[0]:
        return Measurements(source, labels, _spectra(*spectra, source))
    for tag, parts in (("ColorCIELab", "LAB"), ("ColorCIEXYZ", "XYZ")):
        elements, specification = each(tag)
        if elements:
            values = np.array([_numbers([e.findtext(f"{{*}}{part}", "") for part in parts], source) for e in elements])
            light = specification.findtext("{*}TristimulusSpec/{*}Illuminant", "").strip() or None
            ten_degree = "10" in specification.findtext("{*}TristimulusSpec/{*}Observer", "")
            lab, xyz = (values, None) if parts == "LAB" else (None, values)
            return Measurements(source, labels, None, lab, xyz, light, ten_degree=ten_degree)
    raise CcmError(f"{source}: its objects do not all have spectra, Lab or XYZ.")


def _numbers(texts: list[str], source: str) -> Array:
    values = [to_number(text) for text in texts]
    if bad := [text for text, value in zip(texts, values, strict=True) if value is None or abs(value) > 1e9]:
        raise CcmError(f"{source}: '{shorten(bad[0])}' is not a usable number.")
    return np.array(values, dtype=float)


def _spectra(elements: list[Element], specification: Element, source: str) -> Spectra:
    span = specification.find("{*}MeasurementSpec/{*}WavelengthRange")
    if span is None:
        raise CcmError(f"{source}: its spectra have no WavelengthRange.")
    rows = [_numbers((element.text or "").split(), source) for element in elements]
    starts = {element.get("StartWL") or span.get("StartWL", "") for element in elements}
    start, step = _numbers([min(starts), span.get("Increment", "")], source)
    if len(starts) > 1 or len({len(row) for row in rows}) > 1 or len(rows[0]) < 2 or step < 0.01:
        raise CcmError(f"{source}: its spectra do not share one range of wavelengths.")
    return Spectra(source, (), start + step * np.arange(len(rows[0])), as_fractions(np.array(rows)))
