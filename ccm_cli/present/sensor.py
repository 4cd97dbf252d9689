"""What `sensor` shows: its tables, its JSON, its JUnit file and its report."""

from typing import Any

from ccm_cli.evaluation.gate import NOT_MEASURED
from ccm_cli.formats.kinds import JUNIT, REPORT
from ccm_cli.formats.outputs import Product, products
from ccm_cli.formats.profile.sensor_json import sensor_as_data
from ccm_cli.names import SENSOR_LIMITS
from ccm_cli.present.documents import batch_document
from ccm_cli.present.junit import Case, encode_junit
from ccm_cli.present.report.content import Report, Section, Table
from ccm_cli.sensors.characterizing.glance import DARK
from ccm_cli.sensors.data import AtGain, SensorData
from ccm_cli.workflows.sensor import SensorRun, SensorSettings

_COLUMNS = {
    "black": ("black", ".2f"),
    "read_noise": ("read noise", ".3f"),
    "saturation": ("saturation", ".0f"),
    "gain": ("counts per e⁻", ".4g"),
    "dynamic_range": ("range dB", ".1f"),
    "linearity_error": ("linearity %", ".2f"),
    "prnu": ("PRNU %", ".3f"),
}


def _cell(value: float | None, style: str) -> str:
    return "–" if value is None else format(value, style)


def gain_name(data: SensorData, setting: AtGain) -> str:
    if setting.analog_gain or setting.iso:
        return f"gain {setting.analog_gain:g}" if setting.analog_gain else f"ISO {setting.iso:g}"
    number = next(at for at, each in enumerate(data.settings, 1) if each is setting)
    return f"unknown {number}" if len(data.settings) > 1 else "unknown"


def figures_table(data: SensorData) -> Table:
    rows = []
    for setting in data.settings:
        for name, figures in {
            "all": setting.figures,
            **({} if data.mosaic.is_monochrome else setting.channels),
        }.items():
            cells = (_cell(getattr(figures, key), style) for key, (_, style) in _COLUMNS.items())
            rows.append([gain_name(data, setting) * (name == "all"), name, *cells])
    header = ["setting", "channel", *(title for title, _ in _COLUMNS.values())]
    return Table(header, rows, 2, "Black, read noise and saturation are in counts. A dash was not measured.")


def shading_table(data: SensorData) -> Table | None:
    rows = []
    for number, lamp in enumerate(data.shading, 1):
        red, blue, tint = (None,) * 3 if data.mosaic.is_monochrome else (*lamp.white[::2], lamp.color_shading)
        rows.append([str(number), _cell(red, ".3f"), _cell(blue, ".3f"), f"{lamp.falloff:.1f}", _cell(tint, ".1f")])
    return Table(["lamp", "R/G", "B/G", "falloff %", "color shading %"], rows) if rows else None


def defects_line(data: SensorData) -> str:
    if data.defects is None:
        return "Defects were not measured."
    return f"Defects: {(data.defects[:, 2] > 0).sum()} hot and {(data.defects[:, 2] < 0).sum()} dead pixels."


def frames_line(run: SensorRun) -> str:
    darks, flats = (sum(len(each.frames) for each in run.stacks if each.is_dark == kind) for kind in (True, False))
    return f"Used {darks} dark{'s' * (darks != 1)} and {flats} flat{'s' * (flats != 1)}, of {len(run.outcomes)} frames."


def limits_table(run: SensorRun) -> Table | None:
    verdict, rows = run.verdict, []
    for name, bound in run.settings.gate.bounds.items():
        word = "failed" if name in verdict.failed else "not measured" if name in verdict.undecided else "passed"
        rows.append([name.replace("_", " "), word, _cell(run.quality.values[name], ".4g"), f"{bound:g}"])
    return Table(["measure", "result", "value", "limit"], rows, 2) if rows else None


def sensor_document(run: SensorRun) -> dict[str, Any]:
    verdict, frames = run.verdict, batch_document(run, lambda each: {"role": each.value and each.value.role})
    return {
        **(
            {**sensor_as_data(run.found.data), "missing": run.found.missing, "measures": run.quality.values}
            if run.found
            else {}
        ),
        "limits": run.settings.gate.bounds,
        "passed": verdict.passed,
        "failed_limits": verdict.failed_limits,
        "undecided_limits": verdict.undecided,
        **frames,
    }


def _junit(run: SensorRun) -> bytes:
    verdict, cases = run.verdict, []
    for name, value in run.quality.values.items() if run.found else ():
        problem = "failure" if name in verdict.failed else "error" if name in verdict.undecided else None
        message = verdict.failed.get(name) or verdict.undecided.get(name) or ""
        if value is not None or problem:
            cases.append(
                Case(name, problem, message, [message or SENSOR_LIMITS[name]], {} if value is None else {name: value})
            )
    cases += [Case(str(each.input), "error", each.message, [each.message], {}) for each in run.outcomes if each.failed]
    cases += [Case("ccm sensor", "error", "no frame could be used.", [], {})] * (run.found is None)
    return encode_junit("ccm sensor", cases, [f"{each.message} [{each.code}]" for each in run.warnings])


def _stacks_table(run: SensorRun) -> Table:
    names, rows = {each.value: each.input for each in run.outcomes}, []
    for stack in run.stacks:
        kind = DARK if stack.is_dark else "clipped flat" if stack.lamp is None else f"flat, lamp {stack.lamp + 1}"
        settings = _cell(stack.exposure.analog_gain or stack.exposure.iso, "g"), _cell(stack.exposure.seconds, ".4g")
        rows.append(
            [
                kind,
                str(names[stack.frames[0]]),
                str(len(stack.frames)),
                *settings,
                f"{stack.frames[0].blocks.mean():.1f}",
            ]
        )
    return Table(["kind", "first frame", "frames", "ISO or gain", "seconds", "mean counts"], rows, 2)


def _report(run: SensorRun) -> bytes:
    from ccm_cli.present.report import sensor_plots as plots
    from ccm_cli.present.reporting import encode_report

    sections, verdict, found = [], run.verdict, run.found
    if limits := found and limits_table(run):
        sections.append(Section("Limits", measures=limits))
    if found:
        data = found.data
        for setting, channels in zip(data.settings, found.transfers, strict=True):
            if pictures := plots.response(channels):
                title = (
                    f"Noise and linearity at {gain_name(data, setting)}"
                    if len(data.settings) > 1
                    else "Noise and linearity"
                )
                sections.append(Section(title, pictures=pictures))
        if data.shading:
            sections.append(Section("Shading", measures=shading_table(data), pictures=plots.shading(data)))
        sections.append(Section("Defects", [defects_line(data)], pictures=plots.defects(data)))
        sections.append(Section("The frames", measures=_stacks_table(run)))
    if run.failures:
        sections.append(Section("Frames that failed", run.failures))
    sensor = f"{found.data.identity.camera or 'a sensor'}, {found.data.mosaic}" if found else "a sensor"
    report = Report(
        f"Characterization of {sensor}",
        verdict.word if found else NOT_MEASURED,
        "The figures follow the definitions of EMVA 1288. The measurement does not conform to that standard.",
        frames_line(run) + (f" Limits: {verdict.message}." if verdict.message else ""),
        summary=figures_table(found.data) if found else None,
        sections=sections,
        notices=run.warnings,
        settings={"sensor": sensor, "serial number": (found and found.data.identity.serial) or "not known"},
    )
    return encode_report(report)


def sensor_files(settings: SensorSettings) -> list[Product[SensorRun]]:
    return products((settings.report, REPORT, _report), (settings.junit, JUNIT, _junit))
