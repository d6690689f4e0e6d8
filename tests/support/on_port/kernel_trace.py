"""MicroPython's half of support.kernels: log each viper call with its buffers before and after.

A call is one line of JSON, then the bytes of each buffer before it, then the same after it.
"""

import builtins
import json
from array import array

import uctypes

_BUFFERS = (array, bytes, bytearray, memoryview)


def describe(value):
    if value is None or type(value) in (bool, int):
        return value
    if type(value) in _BUFFERS:
        return [uctypes.addressof(value), len(bytes(value))]
    return type(value).__name__


def start(path):
    """Give every module the decorator `traced`, which the host has put on each kernel."""
    log = open(path, "wb")  # noqa: SIM115

    def named(name):
        def decorate(kernel):
            def traced(*arguments):
                buffers = [each for each in arguments if type(each) in _BUFFERS]
                before = [bytes(each) for each in buffers]
                result = kernel(*arguments)
                log.write(json.dumps([name, [describe(a) for a in arguments], describe(result)]))
                log.write("\n")
                for content in before + buffers:
                    log.write(content)
                return result

            return traced

        return decorate

    builtins.traced = named
