"""Finding and starting the MicroPython unix port."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from myophase.errors import DeviceError

_HEAP_BYTES = 2 << 20


def command(code: str) -> list[str]:
    """Return the command that runs `code` in MicroPython, with the package `board` importable."""
    path = f"import sys; sys.path[:] = [{str(Path(__file__).parent)!r}]"
    return [*_executable(), "-X", f"heapsize={_HEAP_BYTES}", "-c", f"{path}; {code}"]


def run(code: str) -> None:
    done = subprocess.run(command(code), stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise DeviceError(f"MicroPython failed:\n{done.stdout}{done.stderr}")


def _executable() -> list[str]:
    # The wheel ships MicroPython as an extension module, so PATH need not have its script.
    wheel = find_spec("micropython_run")
    if wheel and wheel.origin:
        launch = (
            f"import sys; sys.path.append({str(Path(wheel.origin).parent)!r}); "
            "from micropython_run import run_main; sys.exit(run_main(sys.argv))"
        )
        return [sys.executable, "-I", "-S", "-c", launch]
    if found := shutil.which("micropython"):
        return [found]
    raise DeviceError(
        "the virtual device needs the unix port of MicroPython 1.26 or later, and there is none "
        "here. Put a `micropython` on PATH, or use Linux on x86-64 (WSL will do), where pip "
        "installs one with myophase."
    )
