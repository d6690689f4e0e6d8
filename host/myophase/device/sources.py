"""Where the firmware's source files are, in a checkout or an installed wheel."""

from pathlib import Path

import myoproto

_PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = _PACKAGE / "_firmware"

FIRMWARE_DIR = _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parents[1] / "firmware"
PROTOCOL_FILE = Path(myoproto.__file__)
