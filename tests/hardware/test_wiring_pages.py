"""The wiring pages and schematics say what the firmware's pin map says."""

import re
import runpy
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
HARDWARE = ROOT / "hardware"
BUILDS = runpy.run_path(str(ROOT / "firmware" / "myofw" / "pins.py"))["BUILDS"]
# From the Pico's pinout, pin 1 first.
HEADER = "0 1 - 2 3 4 5 - 6 7 8 9 - 10 11 12 13 - 14 15 16 17 - 18 19 20 21 - 22 - 26 27 - 28"


def test_the_generated_files_are_current(tmp_path):
    subprocess.run([sys.executable, "-m", "hardware.generate", tmp_path], cwd=ROOT, check=True)
    made = sorted(tmp_path.iterdir())
    assert len(made) == 2 * len(BUILDS)
    for path in made:
        current = path.read_bytes() == (HARDWARE / path.name).read_bytes()
        assert current, f"{path.name} is stale: run `python -m hardware.generate`"


@pytest.mark.parametrize("build", BUILDS)
def test_every_signal_is_on_its_header_pin_and_every_output_is_pulled_low(build):
    page = (HARDWARE / f"wiring-{build}.md").read_text("utf-8")
    rows = re.findall(r"^\| GP(\d+) \| (\d+) \| `(\w+)` \|(.*)$", page, re.MULTILINE)
    assert {signal: int(gpio) for gpio, _, signal, _ in rows} == BUILDS[build]
    drawn = set(ElementTree.parse(HARDWARE / f"schematic-{build}.svg").getroot().itertext())
    for gpio, pin, signal, rest in rows:
        assert HEADER.split()[int(pin) - 1] == gpio
        assert {signal, f"GP{gpio}"} <= drawn
        assert ("to GND" in rest) == (signal.startswith("motor") or signal == "flicker")
