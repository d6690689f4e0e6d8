import json
import random

import numpy as np
import pytest

import myoproto
from myophase.device.virtual import Card, VirtualDevice, actions, at
from support.rig import RefusedError, Rig, calibration


def test_a_hundred_commands_and_markers_leave_the_samples_as_they_were():
    with Rig() as rig:
        quiet = rig.record(3)
    with Rig() as rig:
        rig.start(seconds=3)
        for i in range(50):
            rig.send(json.dumps({"command": "marker", "label": f"m{i}"}).encode())
            rig.send(b'{"command": "identify"}')
            rig.run_for(0.05)
        busy = rig.finish()
    for name in ("emg1", "eeg4", "rms1"):
        assert np.array_equal(busy[name].values, quiet[name].values, equal_nan=True)
    assert [event.label for event in busy.events] == [f"m{i}" for i in range(50)]
    assert np.diff([event.time_s for event in busy.events]) == pytest.approx(0.05, abs=0.02)


def test_a_command_with_every_byte_value_arrives_and_the_repl_can_still_be_reached():
    label = "".join(map(chr, range(255))) + "😀"
    with Rig() as rig:
        number = rig.send(bytes(range(256)))
        rig.run_for(1)
        assert "JSON" in rig.replies(number)[0]["reason"]
        rig.start(seconds=0.5)
        rig.command("marker", label=label)
        assert rig.finish().events[0].label == label
        rig.run_for(0.3)
        rig.do(actions.send(b"\r\x03"))
        rig.run_until(lambda: rig.trace["prompt"], timeout_s=1)


def test_leaving_for_the_repl_gets_rid_of_the_watchdog_and_is_no_fault():
    with Rig() as rig:
        rig.start(flicker={"hz": 10})
        assert rig.command("repl")["resets"]
        rig.run_for(5)
        assert (len(rig.trace["boot"]), len(rig.trace["prompt"])) == (2, 1)
        assert rig.trace.level("flicker") == 0
        rig.do(actions.reboot(watchdog=True))
        rig.run_for(0.5)
        assert rig.command("identify")["fault"] == ""


def test_a_button_held_at_boot_gives_the_repl():
    with Rig(script=[at(0, actions.press_button(1))]) as rig:
        rig.run_for(2)
    assert len(rig.trace["prompt"]) == 1


def test_a_repeated_command_is_answered_again_but_not_done_again():
    with Rig() as rig:
        run = rig.command("start", seconds=2)["run"]
        assert rig.command("start", seconds=2)["run"] == run
        with pytest.raises(RefusedError, match="in progress"):
            rig.command("start", seconds=3)
        for _ in range(3):
            rig.send(b'{"command": "marker", "label": "once"}', number=500)
            rig.run_for(0.1)
        assert rig.replies(500) == [rig.replies(500)[0]] * 3
        assert rig.command("stop") == rig.command("stop") == {"ok": True}
        kinds = [(kind, b"once" in payload) for kind, _, _, payload in rig.poll()]
        assert (kinds.count((myoproto.EVENT, True)), kinds.count((myoproto.END, False))) == (1, 1)


def test_a_cut_command_does_not_swallow_the_next():
    with Rig() as rig:
        rig.do(actions.send(myoproto.encode(myoproto.COMMAND, 1, 1, bytes(5000))[:40]))
        assert rig.command("identify")["device"] == "myophase"


def test_settings_and_calibration_outlive_a_restart_and_a_run_does_not_change_them():
    with Rig() as rig:
        rig.command("configure", settings={"gain": 12})
        rig.command("calibration", calibration=calibration())
        rig.record(0.1, settings={"gain": 6}, calibration=None)
        rig.do(actions.reboot())
        rig.run_for(0.5)
        assert rig.command("identify")["settings"]["gain"] == 12
        assert rig.command("calibration")["calibration"] == calibration()


@pytest.mark.parametrize("stored", [{"version": 2}, {"version": 1, "settings": {"gain": 5}}])
def test_unreadable_settings_block_the_outputs_and_are_kept(stored, tmp_path):
    with VirtualDevice(host=False, card=False, folder=tmp_path, settings=stored):
        pass
    with Rig(folder=tmp_path) as rig:
        with pytest.raises(RefusedError, match="unreadable"):
            rig.start(flicker={"hz": 10})
        with pytest.raises(RefusedError, match="with max_drive"):
            rig.command("configure", settings={"mains_hz": 60})
        limits = {"max_drive": 0.1, "min_angle_deg": 60, "max_angle_deg": 150}
        rig.command("configure", settings=limits)
        assert json.loads(rig.flash_files()["settings.json.bad"]) == stored


def _nonsense(rng, depth=0):
    plain = [None, True, 0, -1, 15, 1e-9, 1e308, 2**70, 0.5, "", "emg", "assistive", "x" * 300]
    keys = ["hz", "duty", "on_s", "trials", "mode", "target_n", "target_mvc", *myoproto.SETTINGS]
    kind = rng.randrange(4 if depth < 2 else 2)
    if kind < 2:
        return rng.choice(plain)
    items = [_nonsense(rng, depth + 1) for _ in range(rng.randrange(3))]
    return items if kind == 2 else {rng.choice(keys[: rng.choice([7, 99])]): i for i in items}


@pytest.mark.parametrize("count", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_fuzzed_commands_are_all_answered_and_turn_nothing_on(count):
    rng = random.Random(count)
    keys = {
        "start": [
            "seconds",
            "flicker",
            "exercise",
            "settings",
            "calibration",
            "note",
            "host_timeout_s",
        ],
        "configure": ["settings"],
        "calibration": ["calibration"],
        "marker": ["label"],
        "stop": ["x"],
    }
    odd = [b"", b"[" * 3000, b'{"command": "marker", "label": "\xff\xfe"}', b'{"command": "run"}']
    odd += [b'{"command":"start","note":' + b"[" * 3000 + b"]" * 3000 + b"}", b'{"command": [1]}']
    odd += [
        b'{"command":"start","seconds":1e999}',
        b'{"command":"start","note":"%s"}' % (b"x" * 8000),
    ]
    with Rig(calibration=calibration()) as rig:
        for i in range(count):
            name = rng.choice(["start", *keys])
            request = {key: _nonsense(rng) for key in rng.sample(keys[name], 1)}
            payload = odd[i] if i < len(odd) else json.dumps({"command": name, **request}).encode()
            rig.do(actions.send(b"\1" + rng.randbytes(rng.randrange(30))))
            number = rig.send(payload)
            rig.run_until(lambda number=number: rig.replies(number), timeout_s=5)
            [reply] = rig.replies(number)
            assert reply["ok"] or reply["reason"]
            rig.frames.clear()
    assert rig.trace.off_since("flicker", "motor_enable") == 0


@pytest.mark.parametrize(
    ("action", "part", "words"),
    [
        (actions.remove("ads1299"), "converter", "no 8-channel ADS1299"),
        (actions.stop_drdy(), "converter", "DRDY"),
        (actions.remove("nau7802"), "force sensor", "no NAU7802"),
        (actions.remove("as5600"), "angle sensor", "no AS5600"),
        (actions.lose_magnet(), "angle sensor", "no magnet"),
        (actions.remove("card"), "SD card", "no SD card"),
        (actions.open_stop_switch(), "stop switch", "open"),
    ],
)
def test_the_self_test_names_the_one_part_at_fault(action, part, words):
    with Rig(card=True, script=[at(0, action)]) as rig:
        failed = {p["part"]: p["detail"] for p in rig.command("selftest")["parts"] if not p["ok"]}
    assert "ulab" in failed.pop("median frequency")
    assert list(failed) == [part]
    assert words in failed[part]


def test_the_self_test_names_an_unformatted_card():
    with Rig(card=Card(formatted=False)) as rig:
        assert "format it" in json.dumps(rig.command("selftest"))
