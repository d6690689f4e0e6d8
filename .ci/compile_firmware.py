"""Cross-compile every firmware file for both Picos, which finds what only MicroPython rejects."""

import sys

from myophase.device.flash_files import cross_compile, source_files
from myophase.errors import InputError


def main() -> int:
    failures = 0
    for architecture in ("armv6m", "armv7emsp"):
        total_bytes = 0
        for name, path in source_files().items():
            try:
                total_bytes += len(cross_compile(path, name, architecture))
            except InputError as error:
                print(error, file=sys.stderr)
                failures += 1
        print(f"{architecture}: {len(source_files())} files, {total_bytes} bytes")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
