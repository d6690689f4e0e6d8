"""Cross-compile every firmware file for armv6m, which finds what only MicroPython rejects."""

import sys

from myophase.device.flash_files import cross_compile, source_files
from myophase.errors import InputError

try:
    sizes = [len(cross_compile(path, name)) for name, path in source_files().items()]
except InputError as error:
    sys.exit(str(error))
print(f"{len(sizes)} firmware files compile to {sum(sizes)} bytes")
