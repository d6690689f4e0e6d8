"""An SD card in SPI mode, as a block device that never keeps the firmware waiting."""

import machine
import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import SPI, Pin

    from myofw.clock import Clock

_GO_IDLE = const(0)
_SEND_IF_COND = const(8)
_SEND_CSD = const(9)
_SEND_STATUS = const(13)
_SET_BLOCKLEN = const(16)
_READ_BLOCK = const(17)
_WRITE_BLOCKS = const(25)
_APP_SEND_OP_COND = const(41)
_APP_COMMAND = const(55)
_READ_OCR = const(58)

_IDLE = const(0x01)
_READ_TOKEN = const(0xFE)
_WRITE_TOKEN = const(0xFC)
_STOP_TOKEN = const(0xFD)
_SECTOR = const(512)
_EIO = const(5)

START_HZ = const(400_000)
_DATA_HZ = const(12_000_000)
_TIMEOUT_MS = const(1000)  # cards may take 1 s to start and 500 ms to write


@micropython.viper
def copy_sector(target: ptr8, source: ptr8, count: int, to: int, start: int) -> int:
    """A slice of a buffer would allocate, so sectors pass through a buffer of their own."""
    target = ptr8(uint(target) + uint(to))
    source = ptr8(uint(source) + uint(start))
    while count:
        count -= 1
        target[count] = source[count]
    return 0


class SdCard:
    """`meanwhile` is called for as long as the card is busy. It must not touch the card."""

    def __init__(
        self, spi: "SPI", cs: "Pin", clock: "Clock", meanwhile: "Callable[[], None]"
    ) -> None:
        self._spi, self._cs, self._clock, self._meanwhile = spi, cs, clock, meanwhile
        self._byte, self._crc, self._request = bytearray(1), bytearray(2), bytearray(6)
        self._sector = bytearray(_SECTOR)
        self._sectors = 0
        self._addresses_bytes = False

    def start(self) -> None:
        """Raise OSError with a plain reason if no usable card answers."""
        self._spi.init(baudrate=START_HZ)
        self._cs(1)
        self._spi.write(b"\xff" * 10)  # at least 74 clocks before the first command
        self._cs(0)
        try:
            self._identify()
        finally:
            self._release()
        self._spi.init(baudrate=_DATA_HZ)

    def _identify(self) -> None:
        if not self._reset():
            # A restart of the Pico within a write leaves the card waiting for the rest of it.
            self._spi.readinto(self._sector, 0xFF)
            self._spi.write(b"\xff" * 8)
            self._wait_until_free()
            self._end_write()
            if not self._reset():
                raise OSError("no SD card answers; insert one, or check CS, SCK, MOSI and MISO")
        answer = bytearray(4)
        version_2 = self._command(_SEND_IF_COND, 0x1AA, 0x87) == _IDLE
        if version_2:
            self._spi.readinto(answer, 0xFF)
            if answer[2] & 0x0F != 1 or answer[3] != 0xAA:
                raise OSError("the SD card does not accept 3.3 V; try another")
        began = self._clock.ticks
        while True:
            self._command(_APP_COMMAND, 0)
            if self._command(_APP_SEND_OP_COND, 0, top=0x40 if version_2 else 0) == 0:
                break
            self._keep_waiting(began)
        self._addresses_bytes = True
        if version_2:
            self._accept(self._command(_READ_OCR, 0))
            self._spi.readinto(answer, 0xFF)
            self._addresses_bytes = not answer[0] & 0x40
        if self._addresses_bytes:
            self._accept(self._command(_SET_BLOCKLEN, _SECTOR))
        csd = bytearray(16)
        self._accept(self._command(_SEND_CSD, 0))
        self._receive(csd)
        if csd[0] >> 6:
            self._sectors = (((csd[7] & 0x3F) << 16 | csd[8] << 8 | csd[9]) + 1) << 10
        else:
            size = (csd[6] & 3) << 10 | csd[7] << 2 | csd[8] >> 6
            shift = ((csd[9] & 3) << 1 | csd[10] >> 7) + 2 + (csd[5] & 0x0F) - 9
            self._sectors = (size + 1) << shift

    def readblocks(self, sector: int, buffer: bytearray) -> int:
        self._cs(0)
        try:
            for offset in range(0, len(buffer), _SECTOR):
                self._address(_READ_BLOCK, sector + offset // _SECTOR)
                self._receive(self._sector)
                copy_sector(buffer, self._sector, _SECTOR, offset, 0)
                self._meanwhile()
        except OSError:
            return -_EIO
        finally:
            self._release()
        return 0

    def writeblocks(self, sector: int, buffer: bytearray) -> int:
        self._cs(0)
        try:
            self._address(_WRITE_BLOCKS, sector)
            accepted = True
            self._exchange(0xFF)
            for offset in range(0, len(buffer), _SECTOR):
                copy_sector(self._sector, buffer, _SECTOR, 0, offset)
                self._exchange(_WRITE_TOKEN)
                self._spi.write(self._sector)
                self._spi.readinto(self._crc, 0xFF)
                accepted = self._exchange(0xFF) & 0x1F == 0x05
                self._meanwhile()
                self._wait_until_free()
                if not accepted:
                    break
            self._end_write()
            # Errors that the card finds while it programs show only in its status.
            if self._command(_SEND_STATUS, 0) | self._exchange(0xFF):
                accepted = False
        except OSError:
            return -_EIO
        finally:
            self._release()
        return 0 if accepted else -_EIO

    def ioctl(self, operation: int, _: int) -> int:
        if operation == 4:
            return self._sectors
        return _SECTOR if operation == 5 else 0

    def _reset(self) -> bool:
        return any(self._command(_GO_IDLE, 0, 0x95) == _IDLE for _ in range(5))

    def _end_write(self) -> None:
        self._exchange(_STOP_TOKEN)
        self._exchange(0xFF)  # the card shows busy only a byte later
        self._wait_until_free()

    def _address(self, code: int, sector: int) -> None:
        self._wait_until_free()
        if self._addresses_bytes:  # split, as a byte address may be no small integer
            self._accept(self._command(code, (sector & 0x7FFF) << 9, top=sector >> 15))
        else:
            self._accept(self._command(code, sector, top=sector >> 24))

    def _command(self, code: int, low: int, crc: int = 0xFF, top: int = 0) -> int:
        """Send a command whose argument is the byte `top` above the low 24 bits of `low`."""
        request = self._request
        request[0], request[1], request[5] = 0x40 | code, top, crc
        request[2], request[3], request[4] = low >> 16 & 0xFF, low >> 8 & 0xFF, low & 0xFF
        self._exchange(0xFF)
        self._spi.write(request)
        for _ in range(9):
            response = self._exchange(0xFF)
            if not response & 0x80:
                return response
        return 0xFF

    def _accept(self, response: int) -> None:
        if response & ~_IDLE:
            raise OSError("the SD card refuses a command; try another card")

    def _receive(self, buffer: bytearray) -> None:
        began = self._clock.ticks
        token = self._exchange(0xFF)
        while token == 0xFF:
            self._keep_waiting(began)
            token = self._exchange(0xFF)
        if token != _READ_TOKEN:
            raise OSError("the SD card cannot be read; try another card")
        self._spi.readinto(buffer, 0xFF)
        self._spi.readinto(self._crc, 0xFF)

    def _wait_until_free(self) -> None:
        began = self._clock.ticks
        while self._exchange(0xFF) != 0xFF:
            self._keep_waiting(began)

    def _keep_waiting(self, began: int) -> None:
        if self._clock.ms_since(began) > _TIMEOUT_MS:
            raise OSError("the SD card stopped answering")
        self._meanwhile()
        machine.idle()

    def _exchange(self, byte: int) -> int:
        self._spi.readinto(self._byte, byte)
        return self._byte[0]

    def _release(self) -> None:
        self._cs(1)
        self._exchange(0xFF)  # the card lets go of MISO only on a clock
