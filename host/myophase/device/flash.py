"""Install the firmware on a Pico, start it, and test its parts."""

import io
import struct
import time
from collections.abc import Callable, Mapping
from contextlib import closing, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

import myoproto
from myophase.device.client import Device
from myophase.device.flash_files import board_files
from myophase.device.flash_install import Installed, install
from myophase.device.ports import find_port, open_port
from myophase.errors import DeviceError, InputError

__all__ = ["Flashed", "flash"]

_PATIENCE_S = 20.0  # a PC can take several seconds to bring a port back after a reset
_ANSWER_S = 1.5
_START_S = 2.0
_INTERRUPTED = "Run the command again; the board never starts a partly copied firmware."

T = TypeVar("T")


@dataclass(frozen=True)
class Flashed:
    port: str
    board: str
    micropython: str
    firmware: str
    written: tuple[str, ...]
    removed: tuple[str, ...]
    settings: dict[str, Any]
    parts: list[dict[str, Any]]  # the self-test: `part`, `ok`, `required` and `detail` of each
    warnings: tuple[str, ...]

    @property
    def ready(self) -> bool:
        """Whether every part without which nothing can be recorded passed the self-test."""
        return all(part["ok"] for part in self.parts if part["required"])


def flash(
    port: str | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> Flashed:
    """Install this package's firmware, store these settings, and run the self-test.

    A run in progress is stopped. The board's calibration and its other settings are kept.
    """
    if port == "virtual":
        raise InputError("the virtual device always runs this package's firmware; flash a board.")
    try:
        myoproto.changed_settings(dict(settings or {}))
    except ValueError as error:
        raise InputError(f"{error}.") from error
    board = _Board(find_port(port))
    progress("Compiling")
    files = board_files()
    progress(f"Connecting to {board.port}")
    installed = _install(board, files, progress)
    progress("Restarting")
    silent = (
        "the firmware is installed, but does not answer. Check that the button is not pressed or "
        "shorted. To see an error, run `mpremote repl` and press Ctrl-D."
    )
    with board.retry(_connect, silent) as device:
        if settings:
            device.configure(settings)
        progress("Testing the parts")
        parts, identity = device.selftest(), device.identify()
    return Flashed(
        port=board.port,
        board=installed.board,
        micropython=installed.micropython,
        firmware=identity["firmware"],
        written=installed.written,
        removed=installed.removed,
        settings=identity["settings"],
        parts=parts,
        warnings=installed.warnings,
    )


class _Board:
    """One board, followed by its USB serial number: a reset may give its port another name."""

    def __init__(self, port: str) -> None:
        open_port(port).close()  # says exactly why, if the port is absent, busy or forbidden
        self.port = port
        self._number = next(
            (p.serial_number for p in list_ports.comports() if p.device == port), None
        )

    def retry(self, attempt: Callable[[str], T], failure: str) -> T:
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            ports = [p.device for p in list_ports.comports() if p.serial_number == self._number]
            if self._number and ports and self.port not in ports:
                self.port = ports[0]
            try:
                # With this board away, another may have taken its port's name.
                if ports or not self._number:
                    return attempt(self.port)
            except (DeviceError, TransportError, OSError):
                pass
            if time.monotonic() > deadline:
                raise DeviceError(failure)
            time.sleep(0.1)


def _install(
    board: _Board, files: Mapping[str, bytes], progress: Callable[[str], None]
) -> Installed:
    repl = board.retry(
        _enter_repl,
        f"MicroPython does not answer on {board.port}. Hold the device's button while you plug it "
        "in, and try again. A new Pico first needs MicroPython from https://micropython.org/download/",
    )
    with closing(repl.serial):
        try:
            installed = install(repl, files, progress)
        except (TransportError, OSError, struct.error) as error:
            raise DeviceError(f"{_cause(error)} {_INTERRUPTED}") from error
        # The port may be gone before the board has acknowledged this.
        with suppress(TransportError, OSError):
            repl.exec_raw_no_follow("import machine, time; time.sleep_ms(50); machine.reset()")
    time.sleep(0.2)
    return installed


def _enter_repl(port: str) -> SerialTransport:
    repl = SerialTransport(port, timeout=10)
    try:
        # mpremote reads on for as long as bytes come, which during a run may be for ever.
        time.sleep(0.1)
        if myoproto.Decoder().feed(repl.serial.read(repl.serial.in_waiting), final=True):
            raise TransportError("the firmware is streaming")
        # It also prints whatever it did not expect.
        with redirect_stdout(io.StringIO()):
            repl.enter_raw_repl(timeout_overall=_ANSWER_S)
        return repl
    except OSError:  # the firmware is resetting to be rid of its watchdog
        repl.serial.close()
        raise
    except TransportError:
        repl.serial.close()
        # Idle firmware gives way to mpremote by itself; during a run it has to be asked.
        with Device(port, timeout_s=_ANSWER_S) as device:
            device.leave_to_repl()
        time.sleep(0.2)
        raise


def _connect(port: str) -> Device:
    # A board that is still starting takes byte 3 of a command for Ctrl-C, and stops in the REPL.
    time.sleep(_START_S)
    device = Device(port)
    try:
        device.identify()
    except DeviceError:
        device.close()
        raise
    return device


def _cause(error: Exception) -> str:
    text = (
        error.error_output.strip().splitlines()[-1] if isinstance(error, TransportExecError) else ""
    )
    if text.endswith((": 28", "ENOSPC")):
        return "the board's flash is full. Delete files of your own from it, with mpremote."
    if text:
        return f"the board could not store the firmware ({text})."
    return f"the connection broke while copying ({error}). Check the cable."
