"""The AS5600 magnetic angle sensor."""

from .. import MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ZPOS, _MPOS, _MANG, _LAST_SETTING = 0x01, 0x03, 0x05, 0x08
_STATUS, _RAW_ANGLE, _ANGLE, _AGC, _MAGNITUDE, _BURN = 0x0B, 0x0C, 0x0E, 0x1A, 0x1B, 0xFF
_DETECTED, _TOO_WEAK = 0x20, 0x10
_UNDEFINED_STATUS_BITS = 0x47  # set here, so that a driver has to mask them
_POWER_UP_NS = 10 * MS


class As5600:
    """`angle_deg(time_ns)` gives the magnet's angle."""

    address = 0x36
    max_scl_hz = 1_000_000

    def __init__(
        self, angle_deg: "Callable[[int], float]", complain: "Callable[[str], None]"
    ) -> None:
        self._angle_deg = angle_deg
        self._complain = complain
        self.magnet = True
        self.power_up(0)

    def power_up(self, now_ns: int) -> None:
        self._registers = bytearray(256)
        self._awake_ns = now_ns + _POWER_UP_NS
        self._pointer = self._addressed = 0

    def acknowledges(self, now_ns: int) -> bool:
        return now_ns >= self._awake_ns

    def write(self, data: bytes, now_ns: int) -> bool:
        self._pointer = self._addressed = data[0]
        for value in data[1:]:
            address = self._pointer
            self._pointer = (address + 1) & 0xFF
            if address == _BURN:
                self._complain("AS5600: a burn command, which is permanent")
            elif _ZPOS <= address <= _LAST_SETTING:
                self._registers[address] = value
            else:
                return False
        return True

    def read(self, count: int, now_ns: int) -> bytes:
        self._measure(now_ns)
        data = bytearray(count)
        for index in range(count):
            data[index] = self._registers[self._pointer]
            self._pointer = (self._pointer + 1) & 0xFF
            # Addressed at their high byte, these three can be read again and again.
            repeats = self._addressed in (_RAW_ANGLE, _ANGLE, _MAGNITUDE)
            if repeats and self._pointer == self._addressed + 2:
                self._pointer = self._addressed
        return bytes(data)

    def _word(self, address: int) -> int:
        return (self._registers[address] & 0x0F) << 8 | self._registers[address + 1]

    def _measure(self, now_ns: int) -> None:
        registers = self._registers
        # With no field the angle is noise.
        raw = round(self._angle_deg(now_ns) * 4096 / 360) if self.magnet else now_ns // 7919
        zero, stop = self._word(_ZPOS), self._word(_MPOS)
        span = ((stop - zero) % 4096 if stop else self._word(_MANG)) or 4096
        scaled = min((raw - zero) % 4096 * 4096 // span, 4095)
        registers[_STATUS] = _UNDEFINED_STATUS_BITS | (_DETECTED if self.magnet else _TOO_WEAK)
        registers[_AGC] = 64 if self.magnet else 128
        magnitude = 2100 if self.magnet else 10
        for address, word in ((_RAW_ANGLE, raw % 4096), (_ANGLE, scaled), (_MAGNITUDE, magnitude)):
            registers[address : address + 2] = word.to_bytes(2, "big")
