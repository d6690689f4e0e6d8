"""Run one viper function as Cortex-M0+ code, with no MicroPython runtime behind it.

The function reaches the runtime through a table of helpers. Here the two that convert arguments
and results are played by Python and every other one is a fault, so a kernel that passes can
neither allocate nor raise on the board.
"""

import struct
from dataclasses import dataclass

import unicorn
from rp2040py.rp2040 import RP2040
from unicorn import arm_const as arm

SMALL_INTS = range(-(1 << 30), 1 << 30)  # any other integer is a heap object on the board

# Everything lies in the RP2040's RAM, but for the traps, which are never fetched.
_FUNCTION, _CONTEXT, _CONSTANTS, _HELPERS, _ARGUMENTS, _OBJECTS = range(
    0x2000_0000, 0x2000_3000, 0x800
)
_CODE = 0x2000_4000
_STACK_TOP = 0x2001_0000
_STACK_BYTES = 0x2000
_TRAPS = 0x3000_0000
_RETURN = _TRAPS + 0x400
_PAGE = 0x1000
_MAX_INSTRUCTIONS = 50_000_000  # half a second on the board
_READ_WRITE = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
_ACCESS = unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE

_FROM_OBJECT, _TO_OBJECT = 3, 4
_OBJECT, _BOOL, _INT = range(3)  # the second argument of both; higher values are unsigned
_HELPER_PURPOSES = {
    5: "uses a global name, or calls a function",
    7: "uses a global name",
    9: "reads an attribute",
    10: "calls a method",
    14: "sets an attribute",
    15: "indexes an object",
    18: "does arithmetic on an object",
    27: "calls a function",
    44: "was given the wrong number of arguments",
    46: "divides",
    47: "takes a remainder",
}


class KernelError(AssertionError):
    """A kernel would fault, allocate or compute something else on the board."""


@dataclass(frozen=True)
class Pointer:
    """An argument that is a buffer: which of the call's regions it lies in, and where."""

    region: int
    offset: int


@dataclass(frozen=True)
class Region:
    """Memory that a call may touch. `misalignment` is its address modulo 4."""

    content: bytes
    misalignment: int = 0


class _Core:
    """What both processors share: the calling convention and the two helpers."""

    def call(self, code, arguments, regions):
        """Return the function's result, and the content of each region after it."""
        addresses = self._place(regions)
        self._objects = [None, False, True]
        words = [
            self._to_word(addresses[a.region] + a.offset, True)
            if isinstance(a, Pointer)
            else self._to_word(a)
            for a in arguments
        ]
        self._write(_ARGUMENTS, struct.pack(f"<{len(words)}I", *words))
        for address, region in zip(addresses, regions, strict=True):
            self._write(address, region.content)
        word = self._run(code, [_FUNCTION, len(words), 0, _ARGUMENTS])
        after = [self._read(a, len(r.content)) for a, r in zip(addresses, regions, strict=True)]
        return self._from_word(word), after

    def _build_runtime(self):
        self._write(_FUNCTION + 4, struct.pack("<I", _CONTEXT))
        self._write(_CONTEXT + 12, struct.pack("<I", _CONSTANTS))
        # The helper table is one of the module's constants, at an index that differs by module.
        self._write(_CONSTANTS, struct.pack("<I", _HELPERS) * 0x200)
        singletons = [_OBJECTS + 4 * index for index in range(3)]
        traps = [_TRAPS + 4 * index + 1 for index in range(3, 0x80)]
        self._write(_HELPERS, struct.pack("<128I", *singletons, *traps))

    def _to_word(self, value, is_address=False):
        if type(value) is int and not is_address:
            if value not in SMALL_INTS:
                raise KernelError(f"{value} crosses to or from Python, and needs over 31 bits")
            return (value << 1 | 1) & 0xFFFF_FFFF
        if value is None or type(value) is bool:
            return _OBJECTS + 4 * (0 if value is None else 1 + value)
        self._objects.append(value)
        return _OBJECTS + 4 * (len(self._objects) - 1)

    def _from_word(self, word):
        if word & 1:
            return _signed(word) >> 1
        if not 0 <= word - _OBJECTS < 4 * len(self._objects):
            raise KernelError("it uses a constant object, such as an integer of over 31 bits")
        return self._objects[(word - _OBJECTS) // 4]

    def _helper(self, address, word, kind):
        index, kind = (address - _TRAPS) // 4, kind & 0xF
        if index not in (_FROM_OBJECT, _TO_OBJECT):
            purpose = _HELPER_PURPOSES.get(index, "works on objects")
            raise KernelError(f"it {purpose} (runtime helper {index})")
        if kind == _OBJECT:
            return word
        if index == _TO_OBJECT:
            return self._to_word({_BOOL: bool(word), _INT: _signed(word)}.get(kind, word))
        value = self._from_word(word)
        if kind == _BOOL:
            return int(bool(value))
        if not isinstance(value, int):
            raise KernelError(f"it converts a {value} to an integer")
        return value & 0xFFFF_FFFF


def _signed(word):
    return word - (word >> 31 << 32)


class CheckedCore(_Core):
    """Unicorn's Cortex-M0: fast, and strict about bounds and alignment."""

    _REGISTERS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)

    def __init__(self):
        self._cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M0)
        cpu.mem_map(_FUNCTION, _CODE - _FUNCTION, unicorn.UC_PROT_READ)
        cpu.mem_map(_STACK_TOP - _STACK_BYTES, _STACK_BYTES, _READ_WRITE)
        cpu.mem_map(_TRAPS, _PAGE)
        cpu.mem_write(_TRAPS, b"\x70\x47" * (_PAGE // 2))  # bx lr
        cpu.hook_add(unicorn.UC_HOOK_CODE, self._on_trap, begin=_TRAPS, end=_RETURN - 1)
        cpu.hook_add(unicorn.UC_HOOK_INTR, self._on_fault)
        self._write = cpu.mem_write
        self._entries, self._slots, self._guards = {}, {}, []
        self._shape, self._addresses = None, []
        self._build_runtime()

    def _read(self, address, length):
        return bytes(self._cpu.mem_read(address, length))

    def _place(self, regions):
        """Give each region pages of its own, far apart, and watch their unused ends."""
        shape = [(len(region.content), region.misalignment) for region in regions]
        if shape == self._shape:
            return self._addresses
        cpu, self._shape, self._addresses = self._cpu, shape, []
        while self._guards:
            cpu.hook_del(self._guards.pop())
        for index, (length, misalignment) in enumerate(shape):
            first = 0x4000_0000 + index * 0x100_0000
            size = (length + 12) // _PAGE * _PAGE + _PAGE
            if self._slots.get(first) != size:
                if first in self._slots:
                    cpu.mem_unmap(first, self._slots[first])
                cpu.mem_map(first, size, _READ_WRITE)
                self._slots[first] = size
            start = first + 4 + misalignment
            self._addresses.append(start)
            # A hook is chosen by an access's first byte, and a word may straddle the end.
            for low, high in (first, start - 1), (start + length - 3, first + size):
                bounds = (start, start + length)
                self._guards.append(cpu.hook_add(_ACCESS, self._on_edge, bounds, low, high))
        for first in [a for a in self._slots if a >= 0x4000_0000 + len(shape) * 0x100_0000]:
            cpu.mem_unmap(first, self._slots.pop(first))
        return self._addresses

    def _run(self, code, registers):
        cpu = self._cpu
        if code not in self._entries:
            self._entries[code] = 0x1000_0000 + 0x1_0000 * len(self._entries)
            cpu.mem_map(self._entries[code], 0x1_0000, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
            cpu.mem_write(self._entries[code], code)
        for register, value in zip(self._REGISTERS, registers, strict=True):
            cpu.reg_write(register, value)
        cpu.reg_write(arm.UC_ARM_REG_SP, _STACK_TOP)
        cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        try:
            cpu.emu_start(self._entries[code] | 1, _RETURN, count=_MAX_INSTRUCTIONS)
        except unicorn.UcError as error:
            raise KernelError(f"it reaches outside the buffers passed: {error}") from None
        if cpu.reg_read(arm.UC_ARM_REG_PC) != _RETURN:
            raise KernelError(f"it has not returned after {_MAX_INSTRUCTIONS} instructions")
        return cpu.reg_read(arm.UC_ARM_REG_R0)

    def _on_trap(self, cpu, address, size, _):
        word, kind = cpu.reg_read(arm.UC_ARM_REG_R0), cpu.reg_read(arm.UC_ARM_REG_R1)
        cpu.reg_write(arm.UC_ARM_REG_R0, self._helper(address, word, kind))

    def _on_edge(self, cpu, access, address, size, value, bounds):
        start, end = bounds
        if address < start or address + size > end:
            raise KernelError(f"it touches byte {address - start} of a buffer of {end - start}")

    def _on_fault(self, cpu, number, _):
        raise KernelError("it makes an unaligned access, which is a hard fault on a Cortex-M0+")


class TimedCore(_Core):
    """rp2040py's Cortex-M0+, which counts cycles. It checks no bounds: run `CheckedCore` first."""

    def __init__(self):
        self._chip = RP2040()
        self._ram = self._chip.sram
        self.cycles = 0  # of the last call, without the helpers
        self._build_runtime()

    def _write(self, address, content):
        self._ram[address - _FUNCTION : address - _FUNCTION + len(content)] = content

    def _read(self, address, length):
        return bytes(self._ram[address - _FUNCTION : address - _FUNCTION + length])

    def _place(self, regions):
        addresses, free = [], _STACK_TOP
        for region in regions:
            addresses.append(free + region.misalignment)
            free += len(region.content) + 7 & ~3
        if free > _FUNCTION + len(self._ram):
            raise KernelError("its buffers do not fit in the RP2040's RAM")
        return addresses

    def _run(self, code, arguments):
        core = self._chip.core
        registers, step = core.registers, core.execute_instruction
        self._write(_CODE, code)
        for index, value in enumerate(arguments):
            registers[index] = value
        core.sp, core.lr, core.pc, core.cycles = _STACK_TOP, _RETURN | 1, _CODE, 0
        while True:
            while registers[15] < _TRAPS:
                step()
            if registers[15] & ~1 == _RETURN:
                self.cycles = core.cycles
                return registers[0]
            registers[0] = self._helper(registers[15], registers[0], registers[1])
            registers[15] = registers[14] & ~1
