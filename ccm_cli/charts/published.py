"""A chart whose file gives its colors, as a maker publishes them."""

import functools
from dataclasses import dataclass

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Chart, Layout, Reference
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.cielab import lab_to_xyz
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.errors import CcmError, spelled


@dataclass(frozen=True, eq=False)
class PublishedChart:
    layout: Layout
    lab: Array  # (n, 3) in the layout's order
    white: Array  # (3,) the white of those Lab values, at Y = 1
    illuminant: str
    source: str  # whose values they are
    title: str = ""  # the name that is printed on the chart
    edition: str = ""
    spectra: str = ""  # the name of a built-in set of reflectances
    spectra_are_similar: bool = False  # they are of another edition, so only their shapes count
    unofficial: bool = False  # the values are not the maker's, and may be far from any one copy

    def _reflectances(self) -> Spectra | None:
        return datasets.reflectances(self.spectra) if self.spectra else None

    @functools.cached_property
    def chart(self) -> Chart:
        """With the published values, under their own illuminant."""
        spectra, description = self._reflectances(), ", ".join(filter(None, [self.source, self.edition]))
        xyz, reflectance = lab_to_xyz(self.lab, self.white), spectra.on() if spectra else None
        return Chart(
            self.layout, Reference(self.layout.name, xyz, self.white, self.illuminant, reflectance, description)
        )

    def under(self, light: Spectra | None) -> Chart:
        """With the colors that it has under another illuminant, which takes its measured spectra."""
        if light is None or light.source == self.illuminant:
            return self.chart
        published, spectra, own_light = self.chart.reference, self._reflectances(), datasets.illuminant(self.illuminant)
        if spectra is None or own_light is None:
            raise CcmError(
                f"the {published.name} reference has no spectra that were measured, so it holds under "
                f"{self.illuminant} only, not under {light.source}. Drop {spelled('illuminant')}, or give a spectral "
                f"{spelled('reference')}."
            )
        xyz, white = datasets.colors_under(light, spectra)
        description = f"computed from the built-in spectra {self.spectra}"
        if self.spectra_are_similar:
            # Carry over the measured difference between this edition and the one that the spectra are of.
            similar, similar_white = datasets.colors_under(own_light, spectra)
            xyz = xyz * (published.xyz / published.white) / (similar / similar_white)
            description = f"approximate: {published.description}, moved with the spectra of {self.spectra}"
        return Chart(self.layout, Reference(published.name, xyz, white, light.source, spectra.on(), description))
