"""MicroPython's half of support.unix_port: load the inputs, run the script, store its result."""

import json
import os
import sys
from array import array

folder = sys.argv[1]
stored = []


def unpack(value):
    if isinstance(value, list):
        return [unpack(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "@file" not in value:
        return {key: unpack(item) for key, item in value.items()}
    content = bytearray(os.stat(value["@file"])[6])
    with open(value["@file"], "rb") as file:
        file.readinto(content)
    return array(value["typecode"], content) if value["typecode"] else content


def typecode(values):
    # An array shows its type only in its text, which must be kept short.
    return repr(values[:0])[7]


def pack(value):
    if isinstance(value, (list, tuple)):
        return [pack(item) for item in value]
    if isinstance(value, dict):
        return {key: pack(item) for key, item in value.items()}
    if isinstance(value, float):
        return {"@float": repr(value)}  # JSON has no NaN
    if type(value) in (array, bytes, bytearray, memoryview):
        stored.append(f"out{len(stored)}")
        with open(f"{folder}/{stored[-1]}", "wb") as file:
            file.write(value)
        return {"@file": stored[-1], "typecode": typecode(value) if type(value) is array else ""}
    if value is None or type(value) in (bool, int, str):
        return value
    raise TypeError(f"`result` cannot hold a {type(value).__name__}")


with open(folder + "/inputs.json") as file:
    names = unpack(json.load(file))
names["__name__"] = "__main__"
with open(folder + "/script.py") as file:
    exec(compile(file.read(), "script", "exec"), names)
result = pack(names.get("result"))
with open(folder + "/result.json", "w") as file:
    json.dump(result, file)
