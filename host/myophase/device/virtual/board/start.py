"""The one circuit of this process, built from the set-up in its environment."""

import json
import os

from .circuit import Circuit

circuit = Circuit(json.loads(os.getenv("MYOPHASE_BOARD") or ""))
