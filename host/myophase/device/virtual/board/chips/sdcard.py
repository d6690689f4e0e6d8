"""An SD card in SPI mode."""

from .. import MS, NEVER, US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

BLOCK_BYTES = 512
_IDLE, _ILLEGAL, _BAD_CRC, _BAD_ADDRESS, _BAD_PARAMETER = 0x01, 0x04, 0x08, 0x20, 0x40
_START, _START_MULTIPLE, _STOP_MULTIPLE = 0xFE, 0xFC, 0xFD
_ACCEPTED, _CRC_ERROR, _WRITE_ERROR = 0xE5, 0xEB, 0xED  # the top three bits are undefined

# The figures of this one specimen, typical of real cards.
_INITIALISE_NS = 30 * MS
_ACCESS_NS = 200 * US
_PROGRAM_NS = 800 * US


def crc7(data: "Any") -> int:
    """Return the last byte of a command: its CRC and the end bit."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x12 if crc & 0x80 else 0)) & 0xFF
    return crc | 1


def crc16(data: "Any") -> bytes:
    crc = 0
    for byte in data:
        x = crc >> 8 ^ byte
        x ^= x >> 4
        crc = (crc << 8 ^ x << 12 ^ x << 5 ^ x) & 0xFFFF
    return crc.to_bytes(2, "big")


class SdCard:
    """`medium` has `size`, `read(offset, buffer)` and `write(offset, data)`."""

    def __init__(
        self, medium: "Any", complain: "Callable[[str], None]", high_capacity: bool = True
    ) -> None:
        self._medium = medium
        self._complain = complain
        self._high_capacity = high_capacity
        self._selected = False
        self.stall_ns = 0
        """How long the next write keeps the card busy, if not the usual time."""
        self.power_up(0)

    def power_up(self, now_ns: int) -> None:
        self._wake_clocks = 0
        self._spi_mode = False
        self._busy_until_ns = 0
        self._command = bytearray()
        self._reply = b""
        self._sent = 0
        self._go_idle()

    def _go_idle(self) -> None:
        self._idle = True
        self._voltage_checked = self._application = self._check_crc = False
        self._initialised_ns = NEVER
        self._data_ns = NEVER  # when the next block of a read can be sent
        self._register = b""
        self._multiple = False
        self._token = 0  # the token that starts the block of a write
        self._incoming: bytearray | None = None
        self._offset = 0

    def select(self, selected: bool, now_ns: int) -> None:
        if self._selected and not selected:
            if self._incoming is not None:
                self._complain("SD card: CS rose in the middle of a block")
                self._incoming, self._token = None, 0
            self._command, self._reply, self._sent = bytearray(), b"", 0
        self._selected = selected

    def transfer(self, data: bytes, now_ns: int, mode: int = 0, sclk_hz: int = 400_000) -> bytes:
        """Shift `data` in, and return as many bytes."""
        silence = b"\xff" * len(data)
        if not self._selected:
            self._wake_clocks += 8 * len(data)
            return silence
        if mode in (1, 2) or sclk_hz > (400_000 if self._idle else 25_000_000):
            self._complain("SD card: SPI must be mode 0, to 400 kHz until ready, then to 25 MHz")
            return silence
        out = bytearray()
        while len(out) < len(data):
            at = len(out)
            if self._incoming is not None:
                part = data[at : at + BLOCK_BYTES + 2 - len(self._incoming)]
                self._incoming.extend(part)
                out.extend(silence[: len(part)])
                if len(self._incoming) == BLOCK_BYTES + 2:
                    self._program(self._incoming, now_ns)
            elif self._sent < len(self._reply) and not self._command and data == silence:
                part = self._reply[self._sent : self._sent + len(data) - at]
                self._sent += len(part)
                out.extend(part)
            else:
                out.append(self._exchange(data[at], now_ns))
        return bytes(out)

    def _exchange(self, byte: int, now_ns: int) -> int:
        if self._sent == len(self._reply):
            if now_ns < self._busy_until_ns:
                if byte != 0xFF:
                    self._complain("SD card: a command or token while busy is ignored")
                return 0x00
            if now_ns >= self._data_ns:
                self._send_data(now_ns)
        out = 0xFF
        replying = self._sent < len(self._reply)
        if replying:
            out = self._reply[self._sent]
            self._sent += 1
        if self._command or byte & 0xC0 == 0x40:
            self._command.append(byte)
            if len(self._command) == 6:
                command, self._command = self._command, bytearray()
                self._decode(command, now_ns)
        elif self._token and byte == self._token:
            if replying:
                self._complain("SD card: a data token must come a byte or more after the response")
            else:
                self._incoming = bytearray()
        elif self._token == _START_MULTIPLE and byte == _STOP_MULTIPLE:
            self._token = 0
            self._say(b"\xff")  # busy shows only after one more byte
            self._busy_until_ns = now_ns + _PROGRAM_NS
        return out

    def _say(self, reply: bytes) -> None:
        self._reply, self._sent = reply, 0

    def _decode(self, command: bytearray, now_ns: int) -> None:
        index, argument = command[0] & 0x3F, int.from_bytes(command[1:5], "big")
        checked = self._check_crc or index == 8 or not self._spi_mode
        bad_crc = checked and crc7(command[:5]) != command[5]
        if not self._spi_mode and (index or bad_crc or self._wake_clocks < 74):
            self._complain("SD card: it needs 74 clocks with CS high, then CMD0 with its CRC")
            return
        self._spi_mode = True
        application, self._application = self._application, False
        streaming = self._multiple and (self._token or self._data_ns != NEVER)
        if bad_crc:
            flags, rest = _BAD_CRC, b""
        elif streaming and index not in (0, 12):
            self._complain("SD card: a command before a multiple-block transfer was ended")
            flags, rest = _ILLEGAL, b""
        elif application and index == 41:
            flags, rest = self._initialise(argument, now_ns), b""
        elif index in (0, 8, 55, 58, 59):
            flags, rest = 0, self._set_up(index, argument)
        elif self._idle:
            flags, rest = _ILLEGAL, b""
        elif application and index == 23:
            flags, rest = 0, b""
        else:
            flags, rest = self._access(index, argument, now_ns), b"\x00" if index == 13 else b""
        # After CMD12 the first byte is left over from the data.
        self._say(bytes((0x3F if index == 12 else 0xFF, 0xFF, flags | _IDLE * self._idle)) + rest)

    def _set_up(self, index: int, argument: int) -> bytes:
        if index == 0:
            self._go_idle()
        elif index == 8:
            self._voltage_checked = argument >> 8 & 0xF == 1
            return bytes((0, 0, self._voltage_checked, argument & 0xFF))
        elif index == 55:
            self._application = True
        elif index == 58:
            return bytes((0 if self._idle else 0x80 | self._high_capacity << 6, 0xFF, 0x80, 0))
        else:
            self._check_crc = bool(argument & 1)
        return b""

    def _initialise(self, argument: int, now_ns: int) -> int:
        if self._high_capacity and not (self._voltage_checked and argument >> 30 & 1):
            self._complain("SD card: a high-capacity card needs CMD8, then ACMD41 with HCS")
        else:
            self._initialised_ns = min(self._initialised_ns, now_ns + _INITIALISE_NS)
            self._idle = now_ns < self._initialised_ns
        return 0

    def _access(self, index: int, argument: int, now_ns: int) -> int:
        self._token, self._data_ns, self._multiple = 0, NEVER, index in (18, 25)
        if index == 9:
            self._register, self._data_ns = self._csd(), now_ns
        elif index == 16:
            return 0 if argument == BLOCK_BYTES else _BAD_PARAMETER
        elif index in (17, 18, 24, 25):
            self._offset = argument * BLOCK_BYTES if self._high_capacity else argument
            if self._offset % BLOCK_BYTES:
                return _BAD_ADDRESS
            if self._offset >= self._medium.size:
                return _BAD_PARAMETER
            if index < 24:
                self._register, self._data_ns = b"", now_ns + _ACCESS_NS
            else:
                self._token = _START_MULTIPLE if self._multiple else _START
        elif index not in (12, 13):
            return _ILLEGAL
        return 0

    def _csd(self) -> bytes:
        fields = 0x32 << 96 | 0x5B5 << 84  # 25 MHz; the command classes
        if self._high_capacity:
            fields |= 1 << 126 | 9 << 80 | (self._medium.size // (512 * 1024) - 1) << 48
        else:
            length = 9 if self._medium.size <= 1 << 30 else 10
            fields |= length << 80 | ((self._medium.size >> (length + 9)) - 1) << 62 | 7 << 47
        body = fields.to_bytes(16, "big")[:15]
        return body + bytes((crc7(body),))

    def _send_data(self, now_ns: int) -> None:
        self._data_ns = now_ns + _ACCESS_NS if self._multiple else NEVER
        data = bytearray(self._register or bytes(BLOCK_BYTES))
        if not self._register:
            if self._offset >= self._medium.size:
                self._say(b"\x08")  # the error token for "out of range"
                return
            self._medium.read(self._offset, data)
            self._offset += BLOCK_BYTES
        self._say(bytes((0xFF, _START)) + data + crc16(data))

    def _program(self, incoming: bytearray, now_ns: int) -> None:
        data, self._incoming = incoming[:BLOCK_BYTES], None
        if not self._multiple:
            self._token = 0
        if self._check_crc and crc16(data) != incoming[BLOCK_BYTES:]:
            self._say(bytes((_CRC_ERROR,)))
        elif self._offset >= self._medium.size:
            self._say(bytes((_WRITE_ERROR,)))
        else:
            self._medium.write(self._offset, data)
            self._offset += BLOCK_BYTES
            self._say(bytes((_ACCEPTED,)))
            self._busy_until_ns = now_ns + (self.stall_ns or _PROGRAM_NS)
            self.stall_ns = 0
