"""libcamera's tuning files: a list of named algorithms, in JSON for a Raspberry Pi and in YAML for the others."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.kinds import refuse_other_kind
from ccm_cli.formats.profile.json_values import indented
from ccm_cli.formats.text import decode, encode
from ccm_cli.formats.yaml_file import parse_yaml

Algorithms = dict[str, Any]  # each one's parameters, in the order in which they run
PI_START, YAML_MARK = '{\n "version": 2.0,\n "target": ', "# Tuned by ccm."
_EMPTY_YAML = "%YAML 1.1\n---\nversion: 1\nalgorithms:\n  - Agc:\n...\n"


@dataclass(frozen=True)
class Base:
    algorithms: Algorithms
    rest: Mapping[str, Any] = field(default_factory=dict)  # the other keys of a JSON file
    lines: Sequence[str] = ()  # of a YAML file, which is edited in place so that its comments stay
    spans: Mapping[str, range] = field(default_factory=dict)  # each algorithm's lines


def _text_of(path: Path) -> str:
    refuse_other_kind(path, "a tuning file")
    return decode(read_bytes(path, 4 * MEGABYTE), path)


def _algorithms_of(document: Any, version: int, source: object) -> Algorithms:
    listed = document.get("algorithms") if isinstance(document, dict) else None
    if not (isinstance(listed, list) and listed and document.get("version") == version):
        raise CcmError(
            f"{source}: this is no tuning file for this pipeline, with 'version' {version} and 'algorithms'."
        )
    is_named = all(isinstance(each, dict) and len(each) == 1 for each in listed)
    algorithms = {name: value for each in listed for name, value in each.items()} if is_named else {}
    if len(algorithms) < len(listed) or not all(isinstance(value, dict | None) for value in algorithms.values()):
        raise CcmError(f"{source}: each entry of 'algorithms' must be one algorithm with its parameters, named once.")
    return algorithms


def read_pi_base(path: Path | None, target: str) -> Base:
    if path is None:
        return Base({})
    try:
        document = json.loads(_text_of(path))
        json.dumps(document, allow_nan=False)
    except (ValueError, RecursionError) as error:
        raise CcmError(
            f"{path}: a Raspberry Pi's tuning file is JSON, and this is not ({shorten(error, 90)})."
        ) from None
    algorithms = _algorithms_of(document, 2, path)
    if (own := document.get("target", "bcm2835")) != target:
        raise CcmError(f"{path}: it is for the image processor '{shorten(own)}', and this format is for {target}.")
    return Base(algorithms, {key: document[key] for key in document if key not in ("version", "target", "algorithms")})


def read_yaml_base(path: Path | None) -> Base:
    import yaml

    text = _text_of(path) if path else _EMPTY_YAML
    parse_yaml(text, path)  # which refuses what is too deep or too large
    try:
        algorithms = _algorithms_of(yaml.safe_load(text), 1, path)
    except (yaml.YAMLError, ValueError) as error:
        raise CcmError(f"{path}: not valid YAML: {shorten(getattr(error, 'problem', error), 90)}.") from None
    root: Any = yaml.compose(text, yaml.BaseLoader)
    listed = next(value for key, value in root.value if key.value == "algorithms")
    lines, starts = text.splitlines(), [item.start_mark.line for item in listed.value]
    if (
        listed.flow_style
        or starts != sorted(set(starts))
        or not all(lines[at].lstrip().startswith("- ") for at in starts)
    ):
        raise CcmError(f"{path}: each algorithm must start a line of its own, as in '  - Agc:'.")
    spans = {}
    for name, start, end in zip(
        algorithms, starts, [*starts[1:], listed.end_mark.line + bool(listed.end_mark.column)], strict=True
    ):
        own = [at for at in range(start, end) if lines[at].strip()[:1] not in ("", "#")]
        spans[name] = range(start, own[-1] + 1)
    return Base(algorithms, {}, lines, spans)


def _merged(base: Algorithms, changed: Algorithms, order: Sequence[str]) -> Algorithms:
    """A new algorithm goes behind the last of those that `order` has before it."""
    names = list(base)
    for name in (name for name in order if name in changed and name not in base):
        earlier = [at + 1 for at, other in enumerate(names) if other in order[: order.index(name)]]
        names.insert(max(earlier, default=0), name)
    return {name: changed.get(name, base.get(name)) for name in names}


def encode_pi(base: Base, changed: Algorithms, order: Sequence[str], target: str) -> bytes:
    algorithms = [{name: value} for name, value in _merged(base.algorithms, changed, order).items()]
    return encode(indented({"version": 2.0, "target": target, **base.rest, "algorithms": algorithms}) + "\n")


def encode_yaml(base: Base, changed: Algorithms, order: Sequence[str]) -> bytes:
    import yaml

    done = next(iter(base.spans.values())).start
    lines, indent = list(base.lines[:done]), base.lines[done][: base.lines[done].index("-")]
    lines += [YAML_MARK] * (YAML_MARK not in lines)
    for name, value in _merged(base.algorithms, changed, order).items():
        if span := base.spans.get(name):
            lines += base.lines[done : span.start if name in changed else span.stop]
            done = span.stop
        if name in changed:
            text = yaml.safe_dump([{name: value}], default_flow_style=None, sort_keys=False, width=100)
            lines += textwrap.indent(text if value else f"- {name}:", indent).splitlines()
    return encode("\n".join([*lines, *base.lines[done:], ""]))
