"""Let unchanged host code talk to an emulated board, as if it were plugged in."""

import errno
import sys
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest import mock

import serial
import serial.tools.list_ports
from serial.tools.list_ports_common import ListPortInfo

PORT = "/dev/ttyEMULATED"
_HOST_CODE = ("myophase.device", "mpremote")
_LONGEST_WAIT_S = 30


@contextmanager
def plugged_in(pico):
    """Show the board to pyserial as `PORT`, and make the host's waits run on the board's clock."""

    def open_port(port=None, *arguments, do_not_open=False, **options):
        link = _Serial(None, *arguments, **options)
        link.pico, link.port = pico, port
        if port and not do_not_open:
            link.open()
        return link

    def ports(*arguments, **options):
        info = ListPortInfo(PORT, skip_link_detection=True)
        info.vid, info.pid, info.serial_number = 0x2E8A, 0x0005, "e660000000000000"
        return [info] if pico.usb.connected else []

    def clock():
        pico.run(1e-6)  # so that a loop which only watches the clock ends
        return pico.time_s

    assert pico.run_until(lambda: pico.usb.connected, 5), "the board does not appear on USB"
    # The modules' own name `time` is replaced: the emulator and pytest need the real clock.
    board_time = SimpleNamespace(**{**vars(time), "monotonic": clock, "sleep": pico.run})
    with ExitStack() as stack:
        stack.enter_context(mock.patch.multiple(serial, Serial=open_port, serial_for_url=open_port))
        stack.enter_context(mock.patch.object(serial.tools.list_ports, "comports", ports))
        for name, module in list(sys.modules.items()):
            if name.startswith(_HOST_CODE) and getattr(module, "time", None) is time:
                stack.enter_context(mock.patch.object(module, "time", board_time))
        yield PORT


class _Serial(serial.SerialBase):
    """An open port dies when the board resets, as a real one does."""

    def open(self):
        if self.port != PORT or not self.pico.usb.connected:
            raise serial.SerialException(errno.ENOENT, f"could not open port {self.port}")
        self._enumeration, self.is_open = self.pico.usb.enumerations, True
        self.pico.usb.received.clear()

    def close(self):
        self.is_open = False

    @property
    def _is_gone(self):
        return not self.pico.usb.connected or self.pico.usb.enumerations != self._enumeration

    def _usb(self):
        if self._is_gone:
            raise serial.SerialException("the device was disconnected")
        return self.pico.usb

    @property
    def in_waiting(self):
        return len(self._usb().received)

    def read(self, size=1):
        received = self._usb().received
        timeout_s = _LONGEST_WAIT_S if self.timeout is None else self.timeout
        if not self.pico.run_until(lambda: len(received) >= size or self._is_gone, timeout_s):
            assert self.timeout is not None, "the host would wait for ever"
        if not received:
            self._usb()
        data = bytes(received[:size])
        del received[:size]
        return data

    def write(self, data):
        self._usb().send(data)
        return len(data)

    def reset_input_buffer(self):
        self._usb().received.clear()

    def _ignore(self, *arguments):
        pass

    flush = _reconfigure_port = _update_rts_state = _update_dtr_state = _ignore
