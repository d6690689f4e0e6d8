"""Run `python -m hardware.generate` from the top of the checkout, after changing the pin map."""

import runpy
import sys
from pathlib import Path

from .circuit import parts_of
from .schematic import schematic
from .wiring import wiring_page

HARDWARE = Path(__file__).resolve().parents[1]


def main(folder: Path) -> None:
    builds = runpy.run_path(str(HARDWARE.parent / "firmware" / "myofw" / "pins.py"))["BUILDS"]
    for build, gpio in builds.items():
        parts = parts_of(gpio)
        (folder / f"wiring-{build}.md").write_text(wiring_page(build, gpio, parts), "utf-8")
        (folder / f"schematic-{build}.svg").write_text(schematic(build, gpio, parts), "utf-8")


main(Path(sys.argv[1]) if sys.argv[1:] else HARDWARE)
