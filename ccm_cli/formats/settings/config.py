"""A model config: the name of a model, and its options."""

from pathlib import Path
from typing import Any

from ccm_cli.errors import CcmError
from ccm_cli.formats.yaml_file import read_yaml
from ccm_cli.models.registry import Spec, spec_from_parts


def spec_of_config(values: dict[str, Any], source: object) -> Spec:
    options = dict(values)
    name = options.pop("model", None)
    if not isinstance(name, str):
        raise CcmError(f"{source}: the key 'model' must name a model, as in 'model: nhppcc'.")
    try:
        return spec_from_parts(name, {key: value for key, value in options.items() if value not in ("~", "null")})
    except CcmError as error:
        raise CcmError(f"{source}: {error}") from None


def read_config(path: Path) -> Spec:
    return spec_of_config(read_yaml(path), path)
