"""The options that several commands share."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from ccm_cli.names import (
    CHART_FILES,
    DEFAULT_CHART,
    DEMOSAICS,
    IMAGE_FORMATS,
    LIMITS,
    LINEAR_SPACES,
    METADATA_CHOICES,
    METRICS,
    SPACES,
)

Decorator = Callable[[Any], Any]

# Our readers give their own errors, so that in a batch one bad path does not stop the others.
PATH = click.Path(path_type=Path, readable=False)
# The same for a file that is written. A test aims every option of this type at files that must not be lost.
OUTPUT = click.Path(path_type=Path, readable=False)


def one_of(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


class LateChoice(click.Choice):
    """Choices that come from a registry, which is imported only when they are needed."""

    def __init__(self, names: Callable[[], Iterable[str]]) -> None:
        self._names, self.case_sensitive = names, False

    @property
    def choices(self) -> Sequence[str]:  # type: ignore[override]
        return tuple(self._names())


class Numbers(click.ParamType):
    """One finite number, or a fixed count of them with commas between."""

    name = "number"

    def __init__(self, count: int = 1, low: float = -1e9, high: float = 1e12) -> None:
        self.count, self.low, self.high = count, low, high

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            parts = [value] if self.count == 1 else str(value).replace(",", " ").split()
            numbers = tuple(map(float, parts))
        except ValueError:
            numbers = (math.nan,)
        if len(numbers) != self.count or not all(self.low <= number <= self.high for number in numbers):
            wanted = (
                f"a number from {self.low:g} to {self.high:g}"
                if self.count == 1
                else f"{self.count} numbers with commas between"
            )
            self.fail(f"'{value}' is not {wanted}.", param, ctx)
        return numbers[0] if self.count == 1 else numbers


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def output(metavar: str, help: str) -> Decorator:
    return click.option("-o", "--output", type=OUTPUT, required=True, metavar=metavar, help=help)


def _be_quiet(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        context.obj.quiet = True


# `main.run` has seen the flag already, so that a usage error can be JSON too.
common = together(
    click.option("--json", is_flag=True, expose_value=False, help="Print one JSON object, and nothing else."),
    click.option(
        "-q", "--quiet", is_flag=True, expose_value=False, callback=_be_quiet, help="Print only warnings and errors."
    ),
    click.pass_obj,
)
overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace an existing file even if it is not of the kind that is being written."
)
recursive = click.option("-r", "--recursive", is_flag=True, help="Enter subfolders too.")
metric = click.option("--metric", type=one_of(*METRICS), help="The color difference.  [default: de00]")
report = click.option("--report", type=OUTPUT, metavar="FILE.html", help="Write a self-contained page.")

stored_values = together(
    click.option(
        "--sensor", type=PATH, metavar="sensor.yaml", help="A YAML file that describes a sensor dump without a header."
    ),
    click.option(
        "--encoding",
        type=one_of("linear", "srgb"),
        help="How the picture's values are encoded. Overrides what the file says.",
    ),
    click.option("--black-level", type=Numbers(low=0), help="The stored value of a black pixel. Overrides the file's."),
    click.option(
        "--white-level", type=Numbers(low=0), help="The stored value of a saturated pixel. Overrides the file's."
    ),
)
decoding = together(
    click.option("--dark", type=PATH, multiple=True, metavar="FILE", help="A dark frame; several are averaged."),
    click.option("--flat", type=PATH, multiple=True, metavar="FILE", help="A flat field; several are averaged."),
    stored_values,
    click.option(
        "--gain-map",
        type=one_of("auto", "on", "off"),
        default="auto",
        show_default=True,
        help="Whether to apply a DNG's own correction for lens shading. auto does as for the model's chart shot.",
    ),
)
extraction = together(
    click.option(
        "--chart",
        metavar="NAME|layout.yaml",
        help=f"{', '.join(CHART_FILES)}, or a layout file.  [default: the model's, or else {DEFAULT_CHART}]",
    ),
    click.option("--reference", type=PATH, metavar="FILE", help="The chart's measured colors: CGATS, CxF3 or CSV."),
    click.option(
        "--illuminant",
        metavar="NAME|KELVIN|FILE",
        help=(
            "The light that the true colors are computed for. It is not your lamp, which is --light.  [default: the "
            "model's, or else D50]"
        ),
    ),
    click.option(
        "--corners",
        type=Numbers(8),
        metavar="x,y,x,y,x,y,x,y",
        help="The corner patches' centers: the ends of the first row, then back along the last.",
    ),
    click.option("--region", type=Numbers(4), metavar="x,y,width,height", help="Look for the chart here only."),
    click.option("--positions", type=PATH, metavar="patches.csv", help="Reuse an earlier table's positions."),
    click.option(
        "--trust-corners", is_flag=True, help="Measure at --corners or --positions even if the colors disagree."
    ),
    decoding,
)
_LAMP = (
    "a CIE name such as A or F11, a temperature such as 3200K, a spectrum file, or daylight, tungsten, led or "
    "fluorescent"
)


def light(subject: str, *, multiple: bool = False) -> Decorator:
    return click.option("--light", multiple=multiple, metavar="LAMP", help=f"{subject} A LAMP is {_LAMP}.")


def white(subject: str, values: str) -> Decorator:
    return click.option("--white", metavar=values, help=subject)


adapt = click.option(
    "--adapt",
    type=one_of("auto", "off"),
    help="auto adapts the model to the light if it can. off only rebalances the white.  [default: auto]",
)
lighting = together(
    white(
        "The light of these shots: the chart's, each file's own white balance, the camera's response to white, a "
        "temperature, or a table shot in that light.  [default: model]",
        "model|as-shot|R,G,B|KELVIN|patches.csv",
    ),
    light("The lamp of these shots, if you know it. Without --white, it gives the white too."),
    adapt,
)
treatment = together(
    click.option(
        "--shot-correction",
        type=one_of("auto", "on", "off"),
        default="auto",
        show_default=True,
        help="Estimate glare and uneven light, and keep them out of the model.",
    ),
    click.option(
        "--tone",
        type=one_of("auto", "on", "off"),
        default="auto",
        show_default=True,
        help=(
            "Fit a tone curve with the model. auto does for a rendered picture such as a JPEG, but not for the "
            "published methods."
        ),
    ),
)


def limit(name: str, help: str, high: float = 1e6, metavar: str = "X") -> Decorator:
    """It may be repeated, and the strictest holds."""
    flag = f"--max-{name.replace('_', '-')}"
    return click.option(flag, type=Numbers(low=0, high=high), multiple=True, metavar=metavar, help=help)


limits = together(
    *(limit(name, f"A limit on {meaning}.") for name, meaning in LIMITS.items()),
    click.option(
        "--limits",
        type=PATH,
        multiple=True,
        metavar="NAME|limits.yaml",
        help=(
            "Limits from a file, or those of a standard: fadgi-1 to fadgi-4, iso-19264-a to iso-19264-c, "
            "metamorfoze, metamorfoze-light or metamorfoze-extra-light. Of several, the strictest holds. A flag "
            "overrides them."
        ),
    ),
)


def method(long_name: str) -> Decorator:
    help = "The method and its options, such as rpcc-2,loss=de00.  [default: auto]"
    return click.option("-m", long_name, metavar="SPEC", help=help)


fitting = together(
    click.option("-c", "--config", type=PATH, metavar="config.yaml", help="The model and its options, from a file."),
    click.option(
        "--cv",
        metavar="loo|FOLDS|none",
        help=(
            "How to measure held-out error: leave out each patch (loo), use this many folds, or skip it.  [default: "
            "loo up to 200 rows, then 10]"
        ),
    ),
    metric,
    treatment,
    limits,
)


class SpaceOrProfile(click.Choice):
    """The names are offered and completed, and anything else is left to the workflow, as a file."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


def delivery(exposure: str) -> Decorator:
    """The options on how corrected pictures are written."""
    return together(
        click.option(
            "--space",
            type=SpaceOrProfile(SPACES),
            metavar="NAME|profile.icc",
            help=(
                f"Linear: {', '.join(LINEAR_SPACES)}. With their own curve: {', '.join(SPACES[len(LINEAR_SPACES) :])}. "
                f"Or a matrix ICC profile.  [default: {SPACES[0]}]"
            ),
        ),
        click.option(
            "--exposure",
            default=exposure,
            show_default=True,
            metavar="sensor|chart|STOPS",
            help=(
                "What becomes 1: the brightest neutral that the sensor records, the chart's white, or so many stops "
                "from that. For ACES, give chart, which puts mid-gray at 0.18."
            ),
        ),
        click.option(
            "--format",
            type=one_of(*IMAGE_FORMATS),
            help="tiff and png have 16 bits. jpeg has 8, and is srgb unless --space is given.  [default: tiff]",
        ),
        click.option("--compress", is_flag=True, help="Write smaller files, without loss, and more slowly."),
        click.option(
            "--metadata",
            type=one_of(*METADATA_CHOICES),
            default=METADATA_CHOICES[0],
            show_default=True,
            help="What to keep of each input's captions, credits, camera data and position.",
        ),
    )


match_exposure = click.option(
    "--match-exposure", is_flag=True, help="Scale each shot to the chart's exposure, by time, ISO and aperture."
)
developing = together(
    click.option(
        "--demosaic",
        type=one_of(*DEMOSAICS),
        default=DEMOSAICS[0],
        show_default=True,
        help="How missing colors are estimated. All but directional are LibRaw's.",
    ),
    click.option(
        "--crop",
        type=one_of("sensor", "camera"),
        help="Keep all the sensor's pixels, or crop as the file asks.  [default: sensor]",
    ),
)
denoise = click.option(
    "--denoise",
    metavar="off|auto|X",
    help="Take noise out before the model amplifies it. X is the noise in the table's RGB units.  [default: off]",
)
batch = together(
    click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="The cores to use.  [default: all]"),
    recursive,
    click.option("--dry-run", is_flag=True, help="Say what would be written, skipped or refused, and write nothing."),
    click.option("--overwrite", is_flag=True, help="Replace outputs that are not up to date."),
    click.option(
        "--timeout",
        type=Numbers(low=0.01, high=1e6),
        metavar="SECONDS",
        help="Fail a file that takes longer.  [default: 600, and 2 more for each MB]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Send the files to a Dask cluster with shared storage."),
)


def given(values: dict[str, Any]) -> dict[str, Any]:
    """Only the options that were typed, so that the workflows' own defaults hold for the rest."""
    source = click.get_current_context().get_parameter_source
    return {name: value for name, value in values.items() if source(name) != click.core.ParameterSource.DEFAULT}
