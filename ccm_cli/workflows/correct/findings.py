"""What the chart in one picture showed. It is kept in that picture's model file, so that a rerun can report it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ccm_cli.errors import Notice
from ccm_cli.evaluation.evidence import Coverage, Evidence
from ccm_cli.evaluation.quality import Quality
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.names import LIMITS, METRICS


@dataclass(frozen=True)
class Findings:
    patches_used: int
    left_out: tuple[str, ...]
    metric: str
    evidence: Evidence  # held out, with the glare removed as it is in the picture
    light: LightSeen
    glare: float | None  # as a share of white. None if it was not estimated
    misfit: float | None  # the mean ΔE00, if the model is too poor for the colors to be trusted
    notices: tuple[Notice, ...]
    knows_outliers: bool = True  # release 1.1.0 stored nothing of the patches that it left out

    def with_notices(self, notices: Sequence[Notice]) -> "Findings":
        return replace(self, notices=tuple(dict.fromkeys([*self.notices, *notices])))

    def as_data(self) -> dict[str, Any]:
        own = {name: value for name, value in asdict(self).items() if name not in ("evidence", "knows_outliers")}
        return own | asdict(self.evidence)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Findings | None":
        """None if the file has been edited past use."""
        try:
            used, left_out = int(data["patches_used"]), tuple(data["left_out"])
            qualities = [
                Quality(**data[key]) for key in ("quality", "with_outliers" if "coverage" in data else "quality")
            ]
            if not all(isinstance(each.values[name], float | int | None) for each in qualities for name in LIMITS):
                return None
            faulty, outliers = (tuple(data.get("coverage", {}).get(key, ())) for key in ("faulty", "outliers"))
            notices = tuple(Notice(**notice) for notice in data["notices"])
            was_poor = any(notice.code == "poor-fit" for notice in notices)
            glare, misfit = data["glare"], data.get("misfit", qualities[0].values["mean"] if was_poor else None)
            return cls(
                used,
                left_out,
                METRICS[METRICS.index(data["metric"])],  # which raises ValueError for an unknown one
                Evidence(Coverage(used + len(left_out), faulty, outliers), *qualities),
                LightSeen(**data["light"]),
                glare and float(glare),
                misfit and float(misfit),
                notices,
                "coverage" in data or not left_out,
            )
        except (KeyError, TypeError, ValueError, AttributeError):
            return None
