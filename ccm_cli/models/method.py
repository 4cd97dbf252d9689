"""What a method is: a function from patches to stages, and the properties that it promises."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ccm_cli.errors import Notice
from ccm_cli.models.details import Details
from ccm_cli.models.training import Training
from ccm_cli.transform.chain import Chain


@dataclass(frozen=True)
class Traits:
    """Promises that the contract suite checks for every method."""

    exposure_invariant: bool = False
    white_preserving: bool = False
    hue_plane_preserving: bool = False


@dataclass(frozen=True, eq=False)
class Fit:
    stages: Chain  # from the table's RGB to XYZ
    details: Details = field(default_factory=Details)
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    options: type  # a frozen dataclass made of `options.option` fields
    fit: Callable[[Training, Any], Fit]
    traits: Callable[[Any], Traits]
    unknowns: Callable[[Any], int]  # per channel: the fewest patches that can fix the model
    number: str | None = None  # the option that `-N` sets
    ours: bool = False  # not a published method, so free to correct the shot
    takes_subject: bool = False
