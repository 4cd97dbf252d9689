"""Every export format by name."""

from ccm_cli.workflows.export.camera_profile import DCP
from ccm_cli.workflows.export.libcamera import FRAGMENT, TUNING_FILES
from ccm_cli.workflows.export.matrices import HEADER, TEXT
from ccm_cli.workflows.export.tables import CLF, CUBE, ICC

EXPORTERS = {exporter.name: exporter for exporter in (ICC, DCP, CUBE, CLF, TEXT, HEADER, FRAGMENT, *TUNING_FILES)}
