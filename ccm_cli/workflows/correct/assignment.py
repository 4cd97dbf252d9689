"""What one capture of a card takes from the others, and the model that this gives it."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.capture.frame import Frame
from ccm_cli.develop.shooting import Shooting, exposure_of
from ccm_cli.errors import Notice
from ccm_cli.formats.profile.model_json import parse_model
from ccm_cli.models.model import FittedModel
from ccm_cli.transform.chain import simplified
from ccm_cli.transform.matrix import Matrix
from ccm_cli.workflows.apply.corrector import Corrector, fingerprint
from ccm_cli.workflows.correct.corrector import ChartCorrector
from ccm_cli.workflows.correct.findings import Findings

CHART, FRAME, DARK = "chart", "frame", "dark"


@dataclass(frozen=True, eq=False, slots=True)
class Assignment:
    role: str
    reason: str = ""
    chart: Path | None = None  # the capture whose model it gets, or the file of the camera's
    model: str = ""  # the text of that capture's own model
    darks: tuple[Path, ...] = ()
    digest: str = ""  # the capture's
    ingredients: tuple[object, ...] = ()  # the digests of the other captures that shape its pixels
    matches_exposure: bool = False
    chart_digest: str = ""  # for a frame that got a chart shot's model
    is_in_plan: bool = False  # the user's plan names its chart
    overrules: bool = False  # and that is another than it would have got
    notices: tuple[Notice, ...] = ()

    def as_data(self) -> dict[str, Any]:
        """For the picture's model file, where `measure` and a rerun find it."""
        about = {
            "chart": str(self.chart),
            "chart_digest": self.chart_digest,
            "planned": self.overrules,
            "darks": [path.name for path in self.darks],
        }
        return about | {"notices": [vars(notice) for notice in self.notices]}

    @property
    def findings(self) -> Findings | None:
        """Of its chart. A frame gets the figures, but not the glare or what was said of that picture."""
        findings = chart_shot(self.model)[1] if self.model else None
        return replace(findings, glare=None, notices=()) if findings and self.role == FRAME else findings

    def model_for(self, frame: Frame, corrector: ChartCorrector) -> tuple[FittedModel, list[Notice]]:
        if self.role == CHART:
            return chart_shot(self.model)[0], []
        if self.model:
            model, shooting, notices = _without_glare(*chart_shot(self.model)), Shooting(white="model"), []
        else:
            assert corrector.camera
            model, shooting = corrector.camera, corrector.options.shooting
            notices = Corrector(model, corrector.options).check()
        conditions = shooting.conditions(model, frame.as_shot_white)
        if self.matches_exposure:
            conditions = replace(conditions, exposure=exposure_of(frame, model, conditions) or 1.0)
        resolved = model.resolve(conditions)
        stages = simplified(resolved.chain)
        if model.tone and isinstance(stages[0], Matrix) and np.allclose(stages[0].matrix, np.eye(3)):
            stages = stages[1:]  # a tone curve is known by its place in front
        own = corrector.extractor.decoder.record(frame)
        taken = {name: getattr(own, name) for name in ("iso", "gain_iso", "exposure_s", "f_number", "as_shot_white")}
        return replace(
            model,
            stages=stages,
            white_rgb=model.white_rgb / resolved.gains,
            capture=replace(model.capture, **taken, time=own.time, as_written={}),
            shot=(),
            expected=(expected,) if (expected := model.expected_in(conditions)) else (),
            lights=None,
            patches=(),
            picture={"fingerprint": fingerprint(frame)},
        ), notices + shooting.light_notices(model, resolved.light)


@functools.lru_cache(maxsize=4)
def chart_shot(text: str) -> tuple[FittedModel, Findings]:
    model = parse_model(text, "the model of a chart shot")
    findings = Findings.from_data(model.picture)
    assert findings
    return model, findings


def _without_glare(model: FittedModel, findings: Findings) -> FittedModel:
    """A picture's own model takes its glare out as the offset of its first matrix."""
    if not findings.glare:
        return model
    at = int(model.tone is not None)
    first = model.stages[at]
    assert isinstance(first, Matrix)
    return replace(model, stages=(*model.stages[:at], Matrix(first.matrix), *model.stages[at + 1 :]))
