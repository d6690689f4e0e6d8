"""The files that make up the firmware on a board, cross-compiled for its processor."""

import subprocess
import tempfile
from pathlib import Path

from myophase.device.sources import FIRMWARE_DIR, PROTOCOL_FILE
from myophase.errors import InputError

ENTRY = "main.py"  # MicroPython starts only a source file of this name


def source_files() -> dict[str, Path]:
    """Every firmware source, by its path on the board."""
    files = {path.relative_to(FIRMWARE_DIR).as_posix(): path for path in FIRMWARE_DIR.rglob("*.py")}
    return dict(sorted({**files, PROTOCOL_FILE.name: PROTOCOL_FILE}.items()))


def cross_compile(source: Path, name: str, architecture: str = "armv6m") -> bytes:
    """Compile one file to .mpy. `name` is what tracebacks on the board will show."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "out.mpy"
        options = [f"-march={architecture}", "-s", name, "-o", str(target), str(source)]
        process = mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        message = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode:
            raise InputError(f"{name} does not compile for {architecture}:\n{message}")
        return target.read_bytes()
