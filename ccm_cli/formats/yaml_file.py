"""YAML without its traps. Every scalar comes back as text, and whoever knows the key reads the value."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from ccm_cli.errors import CcmError, shorten, unknown
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.kinds import PATCH_TABLE, refuse_other_kind
from ccm_cli.formats.text import decode
from ccm_cli.numerals import to_number

MAX_DEPTH = 16
MAX_VALUES = 100_000  # with aliases written out


def parse_yaml(text: str, source: object) -> dict[str, Any]:
    """A mapping of text, lists and mappings. So `1e-3` stays a number to be, and `010` is not octal."""
    import yaml

    text = text.replace("\u00a0", " ").replace("\t", "  ")
    try:
        _check_depth(text, source)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise CcmError(f"{source}{place}: not valid YAML: {getattr(error, 'problem', None) or error}.") from None
    except (ValueError, OverflowError):
        raise CcmError(f"{source}: not valid YAML: an escape sequence names no character.") from None
    if not isinstance(root, yaml.MappingNode):
        raise CcmError(f"{source}: expected lines of 'key: value'.")
    remaining = [MAX_VALUES]

    def build(node: yaml.Node, depth: int) -> Any:
        remaining[0] -= 1
        if remaining[0] < 0 or depth > MAX_DEPTH:
            raise CcmError(f"{source}: with its aliases, it is past {MAX_VALUES:,} values or {MAX_DEPTH} levels.")
        if isinstance(node, yaml.SequenceNode):
            return [build(item, depth + 1) for item in node.value]
        if not isinstance(node, yaml.MappingNode):
            return node.value
        mapping = {}
        for key_node, value in node.value:
            line = key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise CcmError(f"{source}, line {line}: a key must be plain text.")
            key = key_node.value.strip().lower().replace("-", "_")
            if key in mapping:
                raise CcmError(f"{source}, line {line}: duplicate key '{shorten(key)}'. Keep one of the two.")
            mapping[key] = build(value, depth + 1)
        return mapping

    return build(root, 0)


def _check_depth(text: str, source: object) -> None:
    import yaml

    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH or count > MAX_VALUES:
            raise CcmError(f"{source}: it is past the limit of {MAX_DEPTH} levels of nesting or {MAX_VALUES:,} values.")


def read_yaml(path: Path) -> dict[str, Any]:
    refuse_other_kind(path, "a YAML file", PATCH_TABLE)
    return parse_yaml(decode(read_bytes(path, MEGABYTE), path), path)


def check_keys(mapping: Any, source: object, allowed: Collection[str], required: Collection[str] = ()) -> None:
    if not isinstance(mapping, dict):
        raise CcmError(f"{source}: expected 'key: value' pairs, not '{shorten(mapping)}'.")
    for key in mapping:
        if key not in allowed:
            raise CcmError(f"{source}: {unknown('key', key, allowed)}")
    for key in required:
        if key not in mapping:
            raise CcmError(f"{source}: the key '{key}' is missing.")


def number_in(value: Any, source: object, key: str, low: float, high: float, *, whole: bool = False) -> float:
    number = to_number(value) if isinstance(value, str) and "," not in value else None
    if number is None or not low <= number <= high or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise CcmError(f"{source}: '{key}' must be {kind} from {low:g} to {high:g}, not '{shorten(value)}'.")
    return number
