"""The RP2040's PWM slices as edge counters (datasheet section 4.5), reached through `mem32`."""

_BASE = 0x40050000
_SLICE_WORDS = 5
_CSR, _DIV, _CTR, _CC, _TOP = range(_SLICE_WORDS)
_DEFAULTS = (0, 0x10, 0, 0, 0xFFFF)
_WIDTHS = (0x3F, 0xFFF, 0xFFFF, 0xFFFFFFFF, 0xFFFF)
_ENABLED_ON_EDGES = 0x21  # EN, and DIVMODE 2 (rising) or 3 (falling)


class PwmRegisters:
    def __init__(self) -> None:
        self._words = list(_DEFAULTS * 8)
        self._sixteenths = [0] * 8

    def _index(self, address: int) -> int:
        index = (address - _BASE) >> 2
        if address & 3 or not 0 <= index < 8 * _SLICE_WORDS:
            raise ValueError("the virtual board has no register at this address")
        return index

    def __getitem__(self, address: int) -> int:
        return self._words[self._index(address)]

    def __setitem__(self, address: int, value: int) -> None:
        index = self._index(address)
        self._words[index] = value & _WIDTHS[index % _SLICE_WORDS]

    def pulse(self, gpio: int) -> None:
        """Count a pulse on a pin that is given to the PWM. Only odd pins are inputs."""
        number = gpio >> 1 & 7
        words, at = self._words, number * _SLICE_WORDS
        if not gpio & 1 or words[at + _CSR] & _ENABLED_ON_EDGES != _ENABLED_ON_EDGES:
            return
        self._sixteenths[number] += 16
        divider = words[at + _DIV] or 0x1000
        if self._sixteenths[number] >= divider:
            self._sixteenths[number] -= divider
            count = words[at + _CTR]
            words[at + _CTR] = 0 if count == words[at + _TOP] else (count + 1) & 0xFFFF
