"""The options that several commands share."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from ccm_cli.cli import command
from ccm_cli.cli.command import CHART, COMMON, FITTING, LIGHT, PIXELS, READING, RUNNING, Option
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
T = TypeVar("T")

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


def option(*names: str, section: str = COMMON, **keywords: Any) -> Decorator:
    return click.option(*names, cls=Option, section=section, **keywords)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def output(metavar: str, help: str) -> Decorator:
    return option("-o", "--output", type=OUTPUT, required=True, metavar=metavar, help=help)


def _be_quiet(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        context.obj.quiet = True


# `main.run` has seen the flag already, so that a usage error can be JSON too.
common = together(
    option(
        "--json", section=RUNNING, is_flag=True, expose_value=False, help="Print one JSON object, and nothing else."
    ),
    option(
        "-q",
        "--quiet",
        section=RUNNING,
        is_flag=True,
        expose_value=False,
        callback=_be_quiet,
        help="Print only warnings and errors.",
    ),
    click.pass_obj,
)
overwrite = option(
    "--overwrite",
    section=RUNNING,
    is_flag=True,
    help="Replace an existing file even if it is not of the kind that is being written.",
)
metric = option(
    "--metric", section=command.LIMITS, type=one_of(*METRICS), help="The color difference.  [default: de00]"
)
report = option("--report", type=OUTPUT, metavar="FILE.html", help="Write a self-contained page.")

stored_values = together(
    option(
        "--sensor",
        section=READING,
        type=PATH,
        metavar="sensor.yaml",
        help="A YAML file that describes a sensor dump without a header.",
    ),
    option(
        "--encoding",
        section=READING,
        type=one_of("linear", "srgb"),
        help="How the picture's values are encoded. Overrides what the file says.",
    ),
    option(
        "--black-level",
        section=READING,
        type=Numbers(low=0),
        help="The stored value of a black pixel. Overrides the file's.",
    ),
    option(
        "--white-level",
        section=READING,
        type=Numbers(low=0),
        help="The stored value of a saturated pixel. Overrides the file's.",
    ),
)
decoding = together(
    option(
        "--dark", section=READING, type=PATH, multiple=True, metavar="FILE", help="A dark frame; several are averaged."
    ),
    option(
        "--flat", section=READING, type=PATH, multiple=True, metavar="FILE", help="A flat field; several are averaged."
    ),
    stored_values,
    option(
        "--gain-map",
        section=READING,
        type=one_of("auto", "on", "off"),
        default="auto",
        show_default=True,
        help="Whether to apply a DNG's own correction for lens shading. auto does as for the model's chart shot.",
    ),
)
extraction = together(
    option(
        "--chart",
        metavar="NAME|layout.yaml",
        help=f"{', '.join(CHART_FILES)}, or a layout file.  [default: the model's, or else {DEFAULT_CHART}]",
    ),
    option(
        "--reference", section=CHART, type=PATH, metavar="FILE", help="The chart's measured colors: CGATS, CxF3 or CSV."
    ),
    option(
        "--illuminant",
        section=CHART,
        metavar="NAME|KELVIN|FILE",
        help=(
            "The light that the true colors are computed for. It is not your lamp, which is --light.  [default: the "
            "model's, or else D50]"
        ),
    ),
    option(
        "--corners",
        section=CHART,
        type=Numbers(8),
        metavar="x,y,x,y,x,y,x,y",
        help="The corner patches' centers: the ends of the first row, then back along the last.",
    ),
    option(
        "--region", section=CHART, type=Numbers(4), metavar="x,y,width,height", help="Look for the chart here only."
    ),
    option("--positions", section=CHART, type=PATH, metavar="patches.csv", help="Reuse an earlier table's positions."),
    option(
        "--trust-corners",
        section=CHART,
        is_flag=True,
        help="Measure at --corners or --positions even if the colors disagree.",
    ),
    decoding,
)
_LAMP = (
    "a CIE name such as A or F11, a temperature such as 3200K, a spectrum file, or daylight, tungsten, led or "
    "fluorescent"
)


def light(subject: str, *, multiple: bool = False) -> Decorator:
    return option("--light", multiple=multiple, metavar="LAMP", help=f"{subject} A LAMP is {_LAMP}.")


def white(subject: str, values: str) -> Decorator:
    return option("--white", metavar=values, help=subject)


adapt = option(
    "--adapt",
    section=LIGHT,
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
    option(
        "--shot-correction",
        section=FITTING,
        type=one_of("auto", "on", "off"),
        default="auto",
        show_default=True,
        help="Estimate glare and uneven light, and keep them out of the model.",
    ),
    option(
        "--tone",
        section=FITTING,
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
    return option(
        flag, section=command.LIMITS, type=Numbers(low=0, high=high), multiple=True, metavar=metavar, help=help
    )


limits = together(
    option(
        "--limits",
        section=command.LIMITS,
        type=PATH,
        multiple=True,
        metavar="NAME|limits.yaml",
        help=(
            "Limits from a file, or those of a standard: fadgi-1 to fadgi-4, iso-19264-a to iso-19264-c, "
            "metamorfoze, metamorfoze-light or metamorfoze-extra-light. Of several, the strictest holds. A flag "
            "overrides them."
        ),
    ),
    *(limit(name, f"A limit on {meaning}.") for name, meaning in LIMITS.items()),
    limit("excluded", "The largest share of the patches that may be left out.  [default: 0.1]", 1, "FRACTION"),
)


def method(*, old_name: str = "--model", **keywords: Any) -> Decorator:
    """Where --model is not a file, it is an older name for this."""
    help = "The method and its options, such as rpcc-2,loss=de00.  [default: auto]"
    return option("-m", "--method", metavar="SPEC", old_name=old_name, **{"help": help, **keywords})


fitting = together(
    option(
        "-c",
        "--config",
        section=FITTING,
        type=PATH,
        metavar="config.yaml",
        help="The model and its options, from a file.",
    ),
    option(
        "--cv",
        section=FITTING,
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
        option(
            "--space",
            type=SpaceOrProfile(SPACES),
            metavar="NAME|profile.icc",
            help=(
                f"Linear: {', '.join(LINEAR_SPACES)}. With their own curve: {', '.join(SPACES[len(LINEAR_SPACES) :])}. "
                f"Or a matrix ICC profile.  [default: {SPACES[0]}]"
            ),
        ),
        option(
            "--exposure",
            default=exposure,
            show_default=True,
            metavar="sensor|chart|STOPS",
            help=(
                "What becomes 1: the brightest neutral that the sensor records, the chart's white, or so many stops "
                "from that. For ACES, give chart, which puts mid-gray at 0.18."
            ),
        ),
        option(
            "--format",
            type=one_of(*IMAGE_FORMATS),
            help="tiff and png have 16 bits. jpeg has 8, and is srgb unless --space is given.  [default: tiff]",
        ),
        option("--compress", section=PIXELS, is_flag=True, help="Write smaller files, without loss, and more slowly."),
        option(
            "--metadata",
            section=PIXELS,
            type=one_of(*METADATA_CHOICES),
            default=METADATA_CHOICES[0],
            show_default=True,
            help="What to keep of each input's captions, credits, camera data and position.",
        ),
    )


match_exposure = option(
    "--match-exposure",
    section=LIGHT,
    is_flag=True,
    help="Scale each shot to the chart's exposure, by time, ISO and aperture.",
)
developing = together(
    option(
        "--demosaic",
        section=PIXELS,
        type=one_of(*DEMOSAICS),
        default=DEMOSAICS[0],
        show_default=True,
        help="How missing colors are estimated. All but directional are LibRaw's.",
    ),
    option(
        "--crop",
        section=PIXELS,
        type=one_of("sensor", "camera"),
        help="Keep all the sensor's pixels, or crop as the file asks.  [default: sensor]",
    ),
)
denoise = option(
    "--denoise",
    section=PIXELS,
    metavar="off|auto|X",
    help="Take noise out before the model amplifies it. X is the noise in the table's RGB units.  [default: off]",
)
batch = together(
    option("-r", "--recursive", is_flag=True, help="Enter subfolders too."),
    option(
        "--jobs", section=RUNNING, type=click.IntRange(1, 1024), metavar="N", help="The cores to use.  [default: all]"
    ),
    option(
        "--timeout",
        section=RUNNING,
        type=Numbers(low=0.01, high=1e6),
        metavar="SECONDS",
        help="Fail a file that takes longer.  [default: 600, and 2 more for each MB]",
    ),
    option(
        "--scheduler", section=RUNNING, metavar="ADDRESS", help="Send the files to a Dask cluster with shared storage."
    ),
)
rerun = together(
    option(
        "--dry-run",
        section=RUNNING,
        is_flag=True,
        help="Say what would be written, skipped or refused, and write nothing.",
    ),
    option("--overwrite", section=RUNNING, is_flag=True, help="Replace outputs that are not up to date."),
)


def settings(kind: type[T], values: dict[str, Any]) -> T:
    """From the options that were typed, so that the workflows' own defaults hold for the rest."""
    from ccm_cli.settings import settings_from

    source = click.get_current_context().get_parameter_source
    return settings_from(kind, {name: each for name, each in values.items() if source(name) != ParameterSource.DEFAULT})
