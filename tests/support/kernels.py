"""Prove that viper kernels give the same bits as Thumb code as they do on the unix port.

A script drives the firmware's real classes on the unix port while every viper call is logged.
Each call is then run again from the code that mpy-cross makes for the RP2040.
"""

import json
import tempfile
import textwrap
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from myophase.device.flash_files import source_files
from support.mpy import thumb_code, viper_functions
from support.thumb import CheckedCore, KernelError, Pointer, Region, TimedCore
from support.unix_port import run_micropython


@dataclass(frozen=True)
class Replay:
    result: object  # the script's global `result`
    calls: dict[str, int]  # by kernel, named as "myofw.dsp.emg.band_pass"
    cycles: dict[str, list[int]]  # of each call in turn, if they were counted

    @property
    def total_cycles(self):
        return sum(map(sum, self.cycles.values()))


def firmware_kernels():
    """The name of every viper function in firmware/ and protocol/."""
    return [
        f"{_module(name)}.{function}"
        for name, path in source_files().items()
        for function, _ in viper_functions(path.read_text(encoding="utf-8"))
    ]


def is_within(kernel, name):
    """Whether `name` is the kernel itself, or its class, module or package."""
    return f"{kernel}.".startswith(f"{name}.")


def replay_on_thumb(script, inputs=None, *, covers=(), cycles=False, path=()):
    """Run `script` as `run_micropython` does, and fail unless Thumb code repeats every viper call.

    `covers` names modules, packages or kernels of which the script must call every kernel. Write
    it as a literal list: a test reads these lists to find kernels that nothing covers. Viper
    functions in the script itself are checked too. Logging allocates, so leave the heap unlocked.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, sources = Path(name), {}
        script_file, log = folder / "script.txt", folder / "calls.log"
        script_file.write_text(textwrap.dedent(script), encoding="utf-8")
        for name, source in {**source_files(), "script.py": script_file}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(_traced(source, _module(name)), encoding="utf-8")
            sources[_module(name)] = source
        start = f"import kernel_trace; kernel_trace.start({str(log)!r})\n"
        traced = (folder / "script.py").read_text(encoding="utf-8").removeprefix("\n")
        result = run_micropython(start + traced, inputs, path=[*path, folder])
        calls, counted = _replay(log, sources, cycles)
    for name in covers:
        wanted = [kernel for kernel in firmware_kernels() if is_within(kernel, name)]
        assert wanted, f"the firmware has no viper function in {name}"
        missed = [kernel for kernel in wanted if kernel not in calls]
        assert not missed, f"the script never calls {', '.join(missed)}"
    return Replay(result, dict(calls), dict(counted))


def _module(name):
    return name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _traced(path, module):
    source = path.read_text(encoding="utf-8")
    lines = source.split("\n")
    for function, number in reversed(viper_functions(source)):
        line = lines[number - 1]
        decorator = f"{line[: line.index('@')]}@traced({[module, function]!r})"
        # Taking the place of a blank line keeps the line numbers of tracebacks true.
        blank = number > 1 and not lines[number - 2].strip()
        lines[number - 1 - blank : number - 1] = [decorator]
    return "\n".join(lines)


def _replay(log, sources, count_cycles):
    checked, timed = CheckedCore(), TimedCore() if count_cycles else None
    calls, cycles, code = Counter(), defaultdict(list), {}
    with log.open("rb") as stream:
        while line := stream.readline():
            (module, function), described, result = json.loads(line)
            if module not in code:
                code[module] = thumb_code(sources[module])
            kernel = f"{module}.{function}"
            calls[kernel] += 1
            spans = [each for each in described if isinstance(each, list)]
            before, after = ([stream.read(length) for _, length in spans] for _ in range(2))
            arguments, regions = _lay_out(described, before)
            try:
                for core in filter(None, (checked, timed)):
                    got, contents = core.call(code[module][function], arguments, regions)
                    _compare(arguments, contents, after, got, result)
            except KernelError as error:
                shown = ", ".join("buffer" if isinstance(a, list) else str(a) for a in described)
                raise KernelError(f"{kernel}({shown}), call {calls[kernel]}: {error}") from None
            if timed:
                cycles[kernel].append(timed.cycles)
    return calls, cycles


def _lay_out(described, contents):
    """Turn logged buffers into regions. Those that overlap share one, as they share memory."""
    buffers = [(each[0], index) for index, each in enumerate(described) if isinstance(each, list)]
    arguments, merged = list(described), []
    for (address, index), content in sorted(zip(buffers, contents, strict=True)):
        if not merged or address >= merged[-1][0] + len(merged[-1][1]):
            merged.append((address, bytearray()))
        start, memory = merged[-1]
        memory[address - start : address - start + len(content)] = content
        arguments[index] = Pointer(len(merged) - 1, address - start)
    return arguments, [Region(bytes(memory), start % 4) for start, memory in merged]


def _compare(arguments, contents, expected, got, result):
    pointers = [(n, each) for n, each in enumerate(arguments, 1) if isinstance(each, Pointer)]
    for (number, pointer), unix in zip(pointers, expected, strict=True):
        thumb = contents[pointer.region][pointer.offset : pointer.offset + len(unix)]
        if thumb != unix:
            at = int(np.argmax(np.frombuffer(thumb, "B") != np.frombuffer(unix, "B"))) & ~3
            one, other = (
                int.from_bytes(b[at : at + 4], "little", signed=True) for b in (thumb, unix)
            )
            raise KernelError(
                f"word {at // 4} of argument {number} is {one} as Thumb and {other} on unix"
            )
    if got != result:
        raise KernelError(f"it returns {got} as Thumb and {result} on unix")
