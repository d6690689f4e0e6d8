"""The NAU7802 bridge converter, with the bridge on channel 1 and excited by its regulator."""

from .. import NEVER, SECOND, US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_PU_CTRL, _CTRL1, _CTRL2, _OCAL1, _GCAL1 = 0x00, 0x01, 0x02, 0x03, 0x06
_ADCO, _PGA, _REVISION = 0x12, 0x1B, 0x1F
_RR, _PUD, _PUA, _PUR, _CS, _CR, _OSCS, _AVDDS = (1 << bit for bit in range(8))
_CALS, _CAL_ERR, _CHS = 0x04, 0x08, 0x80
_RATES_HZ = {0: 10, 1: 20, 2: 40, 3: 80, 7: 320}
_POWER_UP_NS = 200 * US

# The figures of this one specimen, where the datasheet gives a range or nothing.
_CLOCK_RATIO = 1.007
_OFFSET_COUNTS = 9000
_CALIBRATION_CYCLES = 4


class Nau7802:
    """`bridge(time_ns)` gives the bridge's output in volts per volt of excitation."""

    address = 0x2A
    max_scl_hz = 400_000

    def __init__(self, bridge: "Callable[[int], float]", complain: "Callable[[str], None]") -> None:
        self._bridge = bridge
        self._complain = complain
        self.power_up(0)

    def power_up(self, now_ns: int) -> None:
        self._registers = bytearray(0x20)
        self._registers[_GCAL1 + 1] = self._registers[_GCAL1 + 8] = 0x80  # a gain of 1
        self._registers[_REVISION] = 0x0F
        self._pointer = 0
        self._powered_ns = NEVER
        self._cycle_start_ns = NEVER
        self._cycles = 0
        self._calibrated_ns = NEVER

    def acknowledges(self, now_ns: int) -> bool:
        return True

    def write(self, data: bytes, now_ns: int) -> bool:
        self._catch_up(now_ns)
        self._pointer = data[0]
        for value in data[1:]:
            address = self._pointer
            self._store(address, value, now_ns)
            self._pointer = address + 1
        return True

    def read(self, count: int, now_ns: int) -> bytes:
        # A burst is latched; separate reads of the three result bytes can straddle a conversion.
        self._catch_up(now_ns)
        first = self._pointer
        self._pointer += count
        data = bytes(self._registers[first : first + count])
        if first < _ADCO + 3 and self._pointer > _ADCO:
            self._registers[_PU_CTRL] &= ~_CR
        return data + bytes(count - len(data))

    def _store(self, address: int, value: int, now_ns: int) -> None:
        registers = self._registers
        if address == _PU_CTRL:
            self._control_power(value, now_ns)
        elif not registers[_PU_CTRL] & _PUR:
            self._complain("NAU7802: a register was written before power-up was ready")
        elif address == _CTRL2:
            if value >> 4 & 7 not in _RATES_HZ:
                self._complain("NAU7802: an undefined conversion rate")
            # Writing 0 to CALS does not end a calibration, and CAL_ERR is read-only.
            registers[_CTRL2] = value & ~_CAL_ERR | registers[_CTRL2] & (_CALS | _CAL_ERR)
            self._restart(now_ns)
            if value & _CALS and self._cycle_start_ns != NEVER:
                self._calibrated_ns = now_ns + _CALIBRATION_CYCLES * self._period_ns()
        elif address < _REVISION and not _ADCO <= address < _ADCO + 3:
            registers[address] = value

    def _control_power(self, value: int, now_ns: int) -> None:
        if value & _RR:
            self.power_up(now_ns)
            self._registers[_PU_CTRL] = _RR
            return
        before = self._registers[_PU_CTRL]
        self._powered_ns = min(self._powered_ns, now_ns + _POWER_UP_NS) if value & _PUD else NEVER
        status = before & (_PUR | _CR) if value & _PUD else 0
        self._registers[_PU_CTRL] = value & ~(_PUR | _CR) | status
        if (value ^ before) & (_PUD | _PUA | _OSCS) or value & ~before & _CS:
            self._restart(now_ns)

    def _restart(self, now_ns: int) -> None:
        # There is no crystal, so OSCS stops the clock.
        running = self._registers[_PU_CTRL] & (_PUD | _PUA | _OSCS) == _PUD | _PUA
        self._cycle_start_ns = max(now_ns, self._powered_ns) if running else NEVER
        self._cycles = 0

    def _period_ns(self) -> int:
        return int(SECOND / (_RATES_HZ.get(self._registers[_CTRL2] >> 4 & 7, 10) * _CLOCK_RATIO))

    def _catch_up(self, now_ns: int) -> None:
        registers = self._registers
        if now_ns >= self._powered_ns:
            registers[_PU_CTRL] |= _PUR
        if now_ns >= self._calibrated_ns:
            self._calibrate()
        period_ns = self._period_ns()
        cycles = (now_ns - self._cycle_start_ns) // period_ns
        if cycles <= self._cycles or registers[_CTRL2] & _CALS:
            return
        self._cycles = cycles
        middle_ns = self._cycle_start_ns + cycles * period_ns - period_ns // 2
        gain = int.from_bytes(registers[_GCAL1 : _GCAL1 + 4], "big") / (1 << 23)
        code = round(gain * (self._measure(middle_ns) - self._offset()))
        code = max(-0x800000, min(0x7FFFFF, code))
        registers[_ADCO : _ADCO + 3] = (code & 0xFFFFFF).to_bytes(3, "big")
        registers[_PU_CTRL] |= _CR

    def _measure(self, time_ns: int) -> int:
        registers = self._registers
        if not registers[_PU_CTRL] & _AVDDS:
            self._complain("NAU7802: the regulator is off, so the bridge has no supply")
            return _OFFSET_COUNTS
        if registers[_CTRL1] >> 3 & 7 < 5:
            self._complain("NAU7802: from 3.3 V the regulator can give 3.0 V at most")
        if registers[_CTRL2] & _CHS:
            return _OFFSET_COUNTS
        gain = 1 if registers[_PGA] & 0x10 else 1 << (registers[_CTRL1] & 7)
        sign = -1 if registers[_PGA] & 0x08 else 1
        # Full scale is half the reference over the gain, and the reference is the excitation.
        return round(sign * self._bridge(time_ns) * gain * (1 << 24)) + _OFFSET_COUNTS

    def _offset(self) -> int:
        word = int.from_bytes(self._registers[_OCAL1 : _OCAL1 + 3], "big")
        return -(word & 0x7FFFFF) if word >> 23 else word

    def _calibrate(self) -> None:
        registers = self._registers
        mode = registers[_CTRL2] & 3
        measured = self._measure(self._calibrated_ns) if mode & 2 else _OFFSET_COUNTS
        span = measured - self._offset()
        failed = mode == 1 or (mode == 3 and span <= 1 << 15)
        if mode in (0, 2):
            word = min(abs(measured), 0x7FFFFF) | (measured < 0) << 23
            registers[_OCAL1 : _OCAL1 + 3] = word.to_bytes(3, "big")
        elif not failed:
            registers[_GCAL1 : _GCAL1 + 4] = ((1 << 46) // span).to_bytes(4, "big")
        registers[_CTRL2] = registers[_CTRL2] & ~(_CALS | _CAL_ERR) | _CAL_ERR * failed
        self._restart(self._calibrated_ns)
        self._calibrated_ns = NEVER
