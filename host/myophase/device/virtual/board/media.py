"""The files behind the flash and the card."""

from . import MS, US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6
_SECTOR_BYTES, PAGE_BYTES = 4096, 256
# Typical of the Pico's W25Q16 flash.
_ERASE_NS, _PROGRAM_NS = 45 * MS, 400 * US


class Medium:
    """A file that counts its writes, and can lose power halfway through one."""

    def __init__(self, path: str, lose_power: "Callable[[], None]" = lambda: None) -> None:
        self._file = open(path, "r+b")  # noqa: SIM115 (open until the power goes)
        self._lose_power = lose_power
        self.size = self._file.seek(0, 2)
        self.writes = 0
        self.fatal_write = 0

    def read(self, offset: int, buffer: "Any") -> None:
        self._file.seek(offset)
        self._file.readinto(buffer)

    def write(self, offset: int, data: "Any") -> None:
        self.writes += 1
        self._file.seek(offset)
        if self.writes == self.fatal_write:
            self._file.write(data, len(data) // 2)  # type: ignore[call-arg]
            self._lose_power()
        self._file.write(data)


class Blocks:
    """A card's image as a block device, for work on it outside the firmware."""

    block_bytes = 512

    def __init__(self, medium: Medium) -> None:
        self._medium = medium

    def readblocks(self, block: int, buffer: "Any", offset: int = 0) -> None:
        self._medium.read(block * self.block_bytes + offset, buffer)

    def writeblocks(self, block: int, data: "Any", offset: int = 0) -> None:
        self._medium.write(block * self.block_bytes + offset, data)

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == _BLOCK_COUNT:
            return self._medium.size // self.block_bytes
        return self.block_bytes if operation == _BLOCK_SIZE else 0


class Flash(Blocks):
    """The Pico's flash. `freeze(ns)` lets the time of a write pass with interrupts off."""

    block_bytes = _SECTOR_BYTES

    def __init__(self, medium: Medium, freeze: "Callable[[int], None]" = lambda ns: None) -> None:
        super().__init__(medium)
        self._freeze = freeze
        self._erased = b"\xff" * _SECTOR_BYTES

    def writeblocks(self, block: int, data: "Any", offset: int = 0) -> None:
        self._freeze(len(data) // PAGE_BYTES * _PROGRAM_NS)
        self._medium.write(block * _SECTOR_BYTES + offset, data)

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == _ERASE:
            self._freeze(_ERASE_NS)
            self._medium.write(argument * _SECTOR_BYTES, self._erased)
        return super().ioctl(operation, argument)
