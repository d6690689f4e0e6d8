"""The package as users get it."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def test_help_imports_nothing_heavy():
    script = (
        "import sys\nfrom myophase.cli.main import main\n"
        "try:\n    main(['--help'])\nfinally:\n    print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "record" in loaded
    assert not {"numpy", "scipy", "pandas", "matplotlib", "serial"} & set(loaded.split())


def test_the_demo_runs_from_the_wheel_in_an_empty_folder_and_finds_the_truth(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    tops = {path.name.split("-")[0] for path in (tmp_path / "site").iterdir()}
    assert tops == {"myophase", "myoproto.py"}
    (folder := tmp_path / "empty").mkdir()
    script = (
        "from myophase.device import sources\nfrom myophase.cli.main import main\n"
        "assert 'site' in sources.FIRMWARE_DIR.parts and 'site' in sources.PROTOCOL_FILE.parts\n"
        "main(['demo', '--json'])"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    result = json.loads(ran.stdout)
    page = Path(result["report"]).read_text("utf-8")
    assert "synthetic" in page
    assert page.count("<img") >= 8

    tolerances = {
        "mvc_n": 2,
        "held_n": 3,
        "device_phase_rad": 0.25,
        "phase_rad": 0.25,
        "slope_per_s": 7,
    }
    tolerances |= {"multiplier": 0.15, "period_s": 0.01, "burst_percent": 2, "repetitions": 0}
    assert result["estimates"].keys() == tolerances.keys()
    for key, estimate in result["estimates"].items():
        assert estimate["value"] == pytest.approx(estimate["truth"], abs=tolerances[key]), key


def test_analyses_import_no_file_device_plotting_or_command_code():
    script = (
        "import importlib, pkgutil, sys, myophase.analysis as a\n"
        "for m in pkgutil.walk_packages(a.__path__, 'myophase.analysis.'):\n"
        "    importlib.import_module(m.name)\nprint(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    layers = {f"myophase.{name}" for name in ("io", "device", "report", "cli")}
    assert not (layers | {"matplotlib", "serial", "typer"}) & set(loaded)
