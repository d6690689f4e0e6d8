"""The real firmware on the virtual board, stepped in device time with no host thread."""

import functools
import json
import tempfile
from pathlib import Path

import myoproto
from myophase.analysis.force import ForceTrial, fit_force
from myophase.device.virtual import Isometric, Person, VirtualDevice, actions, profile
from myophase.io.myo import read_myo

OUTPUTS = ("flicker", "motor_enable", "motor_pwm")


class RefusedError(Exception):
    pass


def parsed(data):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.myo").write_bytes(data)
        return read_myo(Path(folder, "a.myo"))


class Rig(VirtualDevice):
    def __init__(self, world=None, *, settings=None, calibration=None, card=False, **options):
        stored = {"version": 1, "settings": settings or {}, "calibration": calibration}
        stored = stored if settings is not None or calibration else None
        super().__init__(world, host=False, settings=stored, card=card, **options)
        self.frames = []
        self._decoder, self._taken, self._number = myoproto.Decoder(), 0, 0

    def poll(self):
        self.frames += self._decoder.feed(bytes(self.received[self._taken :]))
        self._taken = len(self.received)
        return self.frames

    def send(self, payload, number=None):
        """Send a command's payload without waiting, and return its request number."""
        self._number += 1
        number = self._number if number is None else number
        self.do(actions.send(myoproto.encode(myoproto.COMMAND, 99, number, payload)))
        return number

    def replies(self, number):
        return [json.loads(f[3]) for f in self.poll() if f[0] == myoproto.REPLY and f[2] == number]

    def command(self, name, /, **keys):
        number = self.send(json.dumps({"command": name, **keys}, ensure_ascii=False).encode())
        self.run_until(lambda: self.replies(number), timeout_s=10)
        reply = self.replies(number)[0]
        if not reply["ok"]:
            raise RefusedError(reply["reason"])
        return reply

    def start(self, **keys):
        armed = {"armed": True} if "flicker" in keys or "exercise" in keys else {}
        self._run_from = len(self.received)
        self._run = self.command("start", **{"host_timeout_s": 0, **armed, **keys})["run"]

    def finish(self):
        """Run to the end of the run that `start` began, and return what USB delivered of it."""
        self.run_until(
            lambda: any(f[:2] == (myoproto.END, self._run) for f in self.poll()[-8:]), 4000
        )
        self.run_for(0.1)
        assert self.complaints == []
        return parsed(bytes(self.received[self._run_from :]))

    def record(self, seconds, **keys):
        self.start(seconds=seconds, **keys)
        return self.finish()

    def choose(self, clicks):
        """Click the button, then hold it."""
        for _ in range(clicks):
            self.do(actions.press_button(0.1))
            self.run_for(0.3)
        self.do(actions.press_button(2.2))
        self.run_for(2.3)

    def logs(self):
        return {name: parsed(data) for name, data in self.card_files().items()}


@functools.cache
def calibration(mvc_n=200.0):
    """A calibration of the default synthetic flexor, as the device takes it."""
    arm = Isometric(profile([(0, 0), (1, 0), (7, 1), (13, 0), (14, 0)]), mvc_n=mvc_n)
    with Rig(Person(arm), settings={"inputs": ["emg"]}) as rig:
        recording = rig.record(14)
    emg, force = recording["emg1"], recording["force"]
    trial = ForceTrial(emg.values, emg.rate_hz, force.values, force.rate_hz, force.start_s)
    return fit_force(trial).calibration.to_dict()
