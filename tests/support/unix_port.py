"""Run a script on the MicroPython unix port, with values passed in and out."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from myophase.device.sources import FIRMWARE_DIR, PROTOCOL_FILE

ON_PORT = Path(__file__).parent / "on_port"
_TYPECODES = {
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}


class ScriptError(AssertionError):
    """The script raised, crashed or hung. The message holds what it printed."""


def run_micropython(script, inputs=None, *, path=(), heap_bytes=64 << 20, timeout_s=120):
    """Run `script` with firmware/ and protocol/ importable, and return its global `result`.

    Each of `inputs` becomes a global. Values may nest lists and dicts: a numpy array is a flat
    `array.array` of the same element type there, and bytes are a bytearray. `path` adds folders
    ahead of the firmware's.
    """
    folders = [*path, FIRMWARE_DIR, PROTOCOL_FILE.parent, ON_PORT]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "script.py").write_text(textwrap.dedent(script), encoding="utf-8")
        (folder / "inputs.json").write_text(json.dumps(_pack(inputs or {}, folder)))
        command = [*interpreter(), "-X", f"heapsize={heap_bytes}", ON_PORT / "runner.py", folder]
        try:
            ran = subprocess.run(
                command,
                env={**os.environ, "MICROPYPATH": ":".join(map(str, folders))},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=timeout_s,
            )
        except subprocess.TimeoutExpired as error:
            raise ScriptError(f"the script still ran after {timeout_s} s") from error
        printed = (ran.stdout + ran.stderr).decode(errors="replace")
        if ran.returncode or not (folder / "result.json").exists():
            raise ScriptError(f"MicroPython ended with status {ran.returncode}:\n{printed}")
        print(printed, end="")
        return json.loads(
            (folder / "result.json").read_text(encoding="utf-8"),
            object_hook=lambda value: _unpack(value, folder),
        )


def interpreter():
    if find_spec("micropython_unix"):
        return [sys.executable, "-m", "micropython_unix"]
    return [shutil.which("micropython") or pytest.skip("the MicroPython unix port is absent")]


def _pack(value, folder):
    if isinstance(value, dict):
        return {key: _pack(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_pack(item, folder) for item in value]
    if isinstance(value, np.ndarray | bytes | bytearray):
        is_array = isinstance(value, np.ndarray)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(value.tobytes() if is_array else value)
        return {"@file": file.name, "typecode": _TYPECODES[value.dtype.name] if is_array else ""}
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value, folder):
    if "@float" in value:
        return float(value["@float"])
    if "@file" not in value:
        return value
    content = (folder / value["@file"]).read_bytes()
    return np.frombuffer(content, value["typecode"]).copy() if value["typecode"] else content
