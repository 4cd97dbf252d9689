"""The public Python names. Each runs the same workflow as its command, and gives the same numbers."""

from ccm_cli.api.arguments import CcmWarning
from ccm_cli.api.captures import extract, info, read_image, read_patches, to_lab, write_patches
from ccm_cli.api.evaluation import Evaluation, evaluate, trend
from ccm_cli.api.exports import export
from ccm_cli.api.folders import calibrate, correct_folder
from ccm_cli.api.model import Model, fit, load_model
from ccm_cli.api.samples import Corrected, correct, measure
from ccm_cli.api.sensors import sensor
from ccm_cli.errors import CcmError
from ccm_cli.patches import PatchTable

__all__ = [
    "CcmError",
    "CcmWarning",
    "Corrected",
    "Evaluation",
    "Model",
    "PatchTable",
    "calibrate",
    "correct",
    "correct_folder",
    "evaluate",
    "export",
    "extract",
    "fit",
    "info",
    "load_model",
    "measure",
    "read_image",
    "read_patches",
    "sensor",
    "to_lab",
    "trend",
    "write_patches",
]
