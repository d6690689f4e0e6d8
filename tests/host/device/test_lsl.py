"""liblsl listens on every interface, so its tests run where loopback is the only one."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

UNSHARE = ["unshare", "--map-root-user", "--net"]
INSIDE = """
import fcntl, socket, struct, sys, pytest
SET_FLAGS, UP = 0x8914, 1
with socket.socket() as handle:
    fcntl.ioctl(handle, SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", sys.argv[1]]))
"""


def test_real_inlets_receive_every_sample():
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"]).returncode:
        pytest.skip("no network namespace can be made here to keep LSL on loopback")
    cases = Path(__file__).with_name("lsl_cases.py")
    command = [*UNSHARE, sys.executable, "-c", INSIDE, cases]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "4 passed" in ran.stdout
