import pandas as pd
import pytest

from myophase import read, write
from support.recordings import assert_same_channels, device_like


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(device_like(), "in.bdf")


def test_time_comes_first_and_then_the_channels_in_the_order_asked(cli):
    found = cli(
        "export", "in.bdf", "out.csv", "--channels", "force_estimate, FORCE", "--stop", 1, "--json"
    ).json
    table = pd.read_csv("out.csv")
    assert (list(table), len(table)) == (["time_s", "force_estimate_N", "force_N"], 32)
    assert found["files"] == ["out.csv", "out_events.csv", "out.csv.json"]
    assert any("interpolated" in text for text in found["warnings"])


def test_a_name_may_hold_a_comma(cli, tmp_path):
    (tmp_path / "a.csv").write_text("t;left, arm;b\n0;1;3\n0.01;2;4\n")
    assert cli("export", "a.csv", "out.csv", "--channels", "b,left, arm").code == 0
    assert read("out.csv").names == ("b", "left, arm")


@pytest.mark.parametrize("present", ["out.csv", "out_events.csv", "out.csv.json"])
def test_no_file_is_replaced_unasked(cli, tmp_path, present):
    (tmp_path / present).write_text("precious")
    ran = cli("export", "in.bdf", "out.csv")
    assert (ran.code, (tmp_path / present).read_text()) == (2, "precious")
    assert "--overwrite" in ran.err
    assert cli("export", "in.bdf", "out.csv", "--overwrite").code == 0
    assert_same_channels(read("out.csv"), read("in.bdf"))


def test_only_an_unchanged_export_of_the_same_recording_may_be_made_again(cli, tmp_path):
    assert cli("export", "in.bdf", "out.csv", "--channels", "force").code == 0
    assert "earlier export" in cli("export", "in.bdf", "out.csv", "--channels", "phase1").err
    write(device_like(2), "other.bdf")
    assert cli("export", "other.bdf", "out.csv").code == 2
    with open("out_events.csv", "a") as events:
        events.write("2.9,,mine,\n")
    assert cli("export", "in.bdf", "out.csv").code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["./in.bdf", "--overwrite"], "being read"),
        (["out.myo"], ".csv.gz, .bdf or .edf"),
        (["out.csv", "--channels", "torque"], "emg1, led, force"),
        (["out.csv", "--channels", ","], "no channels"),
        (["out.edf", "--rows", "force"], "for CSV"),
        (["absent/out.csv"], "cannot write"),
    ],
)
def test_a_refused_export_leaves_everything_as_it_was(cli, tmp_path, arguments, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    ran = cli("export", "in.bdf", *arguments)
    assert ran.code == 2
    assert message in ran.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_devices_recording_survives_each_export(cli):
    assert (
        cli("record", "a.myo", "--port", "virtual", "--fast", "--seconds", 1, "--flicker", 15).code
        == 0
    )
    recording = read("a.myo")
    assert cli("info", "a.myo", "--json").json["end"]["reason"] == "done"
    for name, tolerance in (("a.csv", 1e-11), ("a.bdf", 1e-6)):
        assert cli("export", "a.myo", name).code == 0
        assert_same_channels(read(name), recording, tolerance)
        assert read(name).events == recording.events
