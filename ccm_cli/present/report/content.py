"""What a report shows, as plain content that `page.py` lays out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import NoiseProfile
from ccm_cli.errors import Notice
from ccm_cli.models.details import Details
from ccm_cli.models.lights.adapting import Adapter
from ccm_cli.models.training import Training
from ccm_cli.transform.chain import Chain

Picture = tuple[str, bytes, bool]  # caption, SVG, and whether it takes the whole width


@dataclass(frozen=True)
class Table:
    """Text, ready to show. The terminal prints the same tables."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # these come first; the rest are numbers
    note: str = ""


@dataclass(frozen=True, eq=False)
class Patches:
    kind: str  # training, held-out or measured
    data: Training
    predicted: Array
    errors: Array
    limit: float | None = None  # on the worst patch


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    lines: Sequence[str] = ()
    overlay: bytes | None = None  # JPEG
    patches: Patches | None = None
    measures: Table | None = None
    pictures: Sequence[Picture] = ()


@dataclass(frozen=True, eq=False)
class LightsReport:
    lines: Sequence[str]
    adapter: Adapter | None = None
    uncertainty: Array | None = None  # (3, 31) of its sensitivities
    chart_whites: Array | None = None  # (k, 3)
    lamp_whites: Mapping[str, Array] = field(default_factory=dict)
    predicted: Table | None = None


@dataclass(frozen=True, eq=False)
class NoiseCurves:
    profile: NoiseProfile
    signal: Array  # (n, 3) of the patches, where 1 is saturation
    std: Array  # (n, 3)
    grays: Array  # (k,) reflectances
    before: Array  # (k,) their signal-to-noise ratio in decibels
    after: Array


@dataclass(frozen=True)
class Card:
    """One picture of many."""

    title: str
    verdict: str
    lines: Sequence[str]
    thumbnail: bytes | None  # JPEG


@dataclass(frozen=True)
class Gallery:
    title: str
    note: str
    cards: Sequence[Card]
    is_large: bool = False  # its cards have more to say


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    verdict: str  # Passed, Failed, Not measured, or without limits, Measured and a rating
    standard: str  # what the verdict was judged by
    headline: str
    metric: str = "de00"
    summary: Table | None = None
    sections: Sequence[Section] = ()
    stages: Chain = ()
    details: Details = field(default_factory=Details)  # the model's
    comparison: Table | None = None
    compared: Sequence[tuple[str, float, float]] = ()  # label, training mean, held-out mean
    notices: Sequence[Notice] = ()
    settings: Mapping[str, str] = field(default_factory=dict)
    lights: LightsReport | None = None
    noise: NoiseCurves | None = None
    galleries: Sequence[Gallery] = ()
    closing: Sequence[Gallery] = ()  # those that come after all else
