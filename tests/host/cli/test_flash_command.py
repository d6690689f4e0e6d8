"""`myophase flash` with its files going to a stand-in REPL and its commands to the virtual device.

The two are one board only in tests/firmware/test_whole_chip.py, which needs a MicroPython image.
"""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from mpremote.transport import TransportError
from serial.tools import list_ports

from myophase.device import flash
from myophase.device.flash_files import board_files
from myophase.device.virtual import VirtualDevice
from support.fake_repl import FakeRepl


@pytest.fixture
def plug_in(monkeypatch):
    monkeypatch.setattr(flash, "_START_S", 0)
    monkeypatch.setattr(list_ports, "comports", list)
    with ExitStack() as stack:

        def plug(blocks=352, **options):
            repl = stack.enter_context(FakeRepl(blocks=blocks))
            repl.serial = SimpleNamespace(close=lambda: None, in_waiting=0, read=bytes)
            repl.enter_raw_repl = repl.exec_raw_no_follow = lambda *_, **__: None
            monkeypatch.setattr(flash, "SerialTransport", lambda *_, **__: repl)
            return repl, stack.enter_context(VirtualDevice(fast=True, card=False, **options)).port

        yield plug


def test_flash_installs_stores_the_settings_over_the_old_and_tests_the_parts(
    cli, plug_in, tmp_path
):
    repl, port = plug_in(settings={"version": 1, "settings": {"mains_hz": 60, "gain": 12}})
    (tmp_path / "mine.toml").write_text("gain = 6\n")
    result = cli("flash", "--port", port, "--settings", tmp_path / "mine.toml", "--json").json
    assert repl.files() == board_files()
    assert (result["settings"]["mains_hz"], result["settings"]["gain"]) == (60, 6)
    assert result["ready"]
    failed = {part["part"] for part in result["parts"] if not part["ok"]}
    assert failed == {"SD card", "median frequency"}


def test_a_missing_converter_is_named_and_the_other_build_does_without_it(cli, plug_in):
    _, port = plug_in(absent=("ads1299",))
    ran = cli("flash", "--port", port)
    assert ran.code == 0
    assert "FAILED" in ran.out
    assert "cannot record yet; converter: no 8-channel ADS1299 answers" in ran.err
    _, port = plug_in(build="adc", settings={"version": 1, "settings": {"build": "ads1299"}})
    result = cli("flash", "--port", port, "--build", "adc", "--json").json
    assert (result["settings"]["build"], result["ready"]) == ("adc", True)


@pytest.mark.parametrize(
    ("blocks", "commands", "message"),
    [(12, None, "flash is full"), (352, 9, "connection broke")],
)
def test_a_failed_copy_says_why_and_leaves_nothing_that_starts(
    cli, plug_in, blocks, commands, message
):
    repl, port = plug_in(blocks)
    repl.commands_left = commands
    ran = cli("flash", "--port", port, "--json")
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    repl.power_cycle()
    assert "main.py" not in repl.files()


def test_a_board_that_never_gives_the_repl_is_told_to_have_its_button_held(
    cli, plug_in, monkeypatch
):
    def refuse(*_, **__):
        raise TransportError("failed to access")

    _, port = plug_in()
    monkeypatch.setattr(flash, "SerialTransport", refuse)
    monkeypatch.setattr(flash, "_PATIENCE_S", 0.2)
    ran = cli("flash", "--port", port)
    assert ran.code == 2
    assert "Hold the device's button" in ran.err


def test_a_board_is_followed_to_its_new_port_and_another_in_its_place_is_left_alone(monkeypatch):
    ours, other = (SimpleNamespace(device="A", serial_number=number) for number in "12")
    listings = iter([[ours], [], [other], [other, SimpleNamespace(device="B", serial_number="1")]])
    monkeypatch.setattr(list_ports, "comports", lambda: next(listings))
    monkeypatch.setattr(flash, "open_port", lambda port: SimpleNamespace(close=lambda: None))
    assert flash._Board("A").retry(lambda port: port, "lost") == "B"


def test_what_cannot_work_is_refused_before_a_board_is_touched(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(list_ports, "comports", list)
    (tmp_path / "typo.toml").write_text("rate_Hz = 2000\nmain_hz = 60\n")
    (tmp_path / "fast.toml").write_text("rate_hz = 4000\n")
    for arguments, message in [
        ([], "no Pico is attached"),
        (["--port", tmp_path / "ttyACM9"], "there is no port"),
        (["--port", "virtual"], "always runs this package's firmware"),
        (["--settings", tmp_path / "typo.toml"], "Did you mean mains_hz?"),
        (["--settings", tmp_path / "fast.toml", "--build", "adc"], "2000 S/s or less"),
    ]:
        ran = cli("flash", *arguments)
        assert ran.code == 2
        assert message in ran.err
