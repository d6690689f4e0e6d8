"""One boot of the board: a MicroPython process and the pipes to it."""

import contextlib
import fcntl
import json
import os
import select
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from myophase.device.sources import PROTOCOL_FILE
from myophase.device.virtual import interpreter
from myophase.errors import DeviceError

_SILENCE_S = 60
_READ_BYTES = 1 << 16


def stage_firmware(source: Path, folder: Path, compiled: bool) -> None:
    """Copy the firmware to `folder`, which is all that the board will see of this computer."""
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    shutil.copy(PROTOCOL_FILE, folder)
    if not compiled:
        return
    # A Pico's heap has room for the firmware, but not for its compiler beside it.
    import mpy_cross

    for path in list(folder.rglob("*.py")):
        name = path.relative_to(folder).as_posix()
        if name != "main.py":
            if mpy_cross.run("-march=x64", "-s", name, str(path)).wait():
                raise DeviceError(f"mpy-cross could not compile {name}.")
            path.unlink()


class BoardProcess:
    """Runs only between `resume` and the report that it returns."""

    def __init__(self, setup: dict[str, Any], console: Path) -> None:
        board_reads, self._answers = os.pipe()
        self._reports, board_writes = os.pipe()
        usb_in, self._to_usb = os.pipe()
        self._from_usb, self._usb_out = os.pipe()
        lifeline, self._lifeline = os.pipe()
        for fd in (usb_in, self._to_usb, self._from_usb, self._usb_out):
            os.set_blocking(fd, False)
        self._blocked = False
        setup = {**setup, "link": [board_reads, board_writes]}
        with console.open("ab") as stderr:
            self._process = subprocess.Popen(
                interpreter.command("from board.boot import boot; boot()"),
                env={**os.environ, "MYOPHASE_BOARD": json.dumps(setup)},
                stdin=usb_in,
                stdout=self._usb_out,
                stderr=stderr,
                pass_fds=(board_reads, board_writes, lifeline),
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )
        if sys.platform == "linux":
            # When this process dies the pipe closes, and SIGIO ends even a firmware that spins.
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, self._process.pid)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
        for fd in (board_reads, board_writes, usb_in, lifeline):
            os.close(fd)
        self._waiting = select.poll()
        self._waiting.register(self._reports, select.POLLIN)

    def resume(self, answer: bytes) -> dict[str, Any]:
        with contextlib.suppress(BrokenPipeError):
            while answer:
                answer = answer[os.write(self._answers, answer) :]
        line = b""
        while not line.endswith(b"\n"):
            if not self._waiting.poll(_SILENCE_S * 1000):
                raise DeviceError(f"the firmware ran for {_SILENCE_S} s without waiting once.")
            part = os.read(self._reports, _READ_BYTES)
            if not part:
                raise DeviceError(f"MicroPython ended with status {self._process.wait()}.")
            line += part
        return json.loads(line)

    def give(self, data: bytearray) -> None:
        """Move what fits from `data` to the firmware's USB input."""
        if data:
            with contextlib.suppress(BlockingIOError):
                del data[: os.write(self._to_usb, data)]

    def take(self) -> bytes:
        """Return what the firmware wrote to USB."""
        return b"" if self._blocked else self._drain()

    def block_usb(self, blocked: bool) -> None:
        """Deny the firmware POLLOUT, by filling its pipe. Call `take` first."""
        if blocked and not self._blocked:
            with contextlib.suppress(BlockingIOError):
                while True:
                    os.write(self._usb_out, bytes(_READ_BYTES))
        elif self._blocked and not blocked:
            self._drain()
        self._blocked = blocked

    def _drain(self) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError):
            while True:
                data += os.read(self._from_usb, _READ_BYTES)
        return data

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for fd in (self._answers, self._reports, self._lifeline):
            os.close(fd)
        for fd in (self._to_usb, self._from_usb, self._usb_out):
            os.close(fd)
