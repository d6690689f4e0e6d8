from dataclasses import replace

import numpy as np
import pytest

from myophase import read
from myophase.analysis.force import Calibration, ForceChannels, check_force, fit_force, search
from myophase.analysis.force.envelope import sampled
from myophase.analysis.force.trial import force_at
from support import muscle
from support.emg_chain import FEED, NV_PER_COUNT, counts, run_chain
from support.kernels import replay_on_thumb
from support.unix_port import run_micropython

FIT = (
    FEED
    + """
from myofw.dsp import fit
made = []
for signals, force in trials:
    chain = EmgChain(rate, nv, list(range(len(signals))), 50, None)
    made.append(fit.Trial(len(force)))
    for k in blocks(chain, signals, rate):
        made[-1].add(chain, force[k])
ticks = []
try:
    rest = made[2] if len(made) > 2 else None
    calibration = fit.fit(rest, made[3:], made[0], 50, 90.0, lambda: ticks.append(0))
    result = [calibration, fit.validate(calibration, made[1]), len(ticks)]
except ValueError as error:
    result = str(error)
"""
)


def played(trial, rate):
    channels = [sampled(row, trial.rate_hz, rate) for row in np.atleast_2d(trial.emg)]
    force_n = np.nan_to_num(force_at(trial, channels[0].times_s))
    return [counts([each.values for each in channels]), np.rint(1000 * force_n).astype(np.int32)]


def device_fit(ramp, validation, *rest_and_mvcs, rate=2000):
    trials = [played(each, rate) for each in (ramp, validation, *rest_and_mvcs)]
    return run_micropython(FIT, {"trials": trials, "rate": rate, "nv": NV_PER_COUNT})


@pytest.mark.parametrize(
    ("law", "rate"), [("saturating", 2000), ("linear", 1000), ("exponential", 250)]
)
def test_the_standalone_procedure_agrees_with_the_host(law, rate):
    def offset(course, seed):
        made = muscle.trial(course, rate, law=law, seed=seed)
        return replace(made, force=made.force - 30)

    ramp, validation = (offset(((0, 0), (6, 0.6), (12, 0)), seed) for seed in (0, 1))
    rest = offset(((0, 0), (3, 0)), 2)
    mvcs = [offset(((0, 0), (1, top), (3, top)), 3) for top in (0.9, 1.0, 0.95)]
    content, error, ticks = device_fit(ramp, validation, rest, *mvcs, rate=rate)
    calibration = Calibration.from_dict(content)
    host = fit_force(ramp, rest=rest, mvcs=mvcs, validation=validation, device_rate_hz=rate)
    assert (calibration.tare, calibration.mvc) == pytest.approx((-30, 200), abs=0.1)
    assert error == pytest.approx(host.validation.rmse_mvc, abs=0.01)
    assert error == pytest.approx(check_force(validation, calibration).rmse_mvc, abs=0.002)
    assert ticks > 30


def test_two_muscles_and_spikes():
    one, two = (muscle.trial(muscle.BOTH_WAYS, extensor=True, seed=seed) for seed in (0, 1))
    one.emg[0, [900, 10_000, 17_000]] += 10_000
    one.force[20_000:20_060] = 2000
    content, error, _ = device_fit(one, two)
    assert error == pytest.approx(fit_force(one, validation=two).validation.rmse_mvc, abs=0.01)
    force = run_chain(two.emg, calibration=Calibration.from_dict(content)).force
    assert (force.min(), force.max()) == pytest.approx((-120, 200), rel=0.05)


@pytest.mark.parametrize(("sign", "expected"), [(1, (0, 1)), (-1, (1, -1))])
def test_force_in_one_direction_calibrates_that_muscle_alone(sign, expected):
    made = muscle.trial([(t, sign * level) for t, level in muscle.HOLDS], 500, extensor=True)
    content, error, _ = device_fit(made, made, rate=500)
    assert [(each["input"], each["sign"]) for each in content["muscles"]] == [expected]
    assert error < 0.06


NOISE = np.random.default_rng(0).standard_normal(8000)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"emg": np.zeros(8000)}, "dead channel"),
        ({"emg": 5 * NOISE}, "dead channel"),
        ({"emg": NOISE[:1000]}, "needs 3 s"),
        ({"force": 0.1 * NOISE}, "no contraction"),
        ({"force": 20 + 20 * np.sin(np.arange(8000) / 70)}, "does not follow"),
    ],
)
def test_data_that_cannot_calibrate_is_refused_with_the_reason(change, reason):
    made = replace(muscle.trial(rate_hz=500), **change)
    assert reason in device_fit(made, made, rate=500)


def test_both_ends_search_the_same_smoothing():
    script = "from myofw.dsp import fit\nresult = [list(each) for each in fit.GRID + (fit.START,)]"
    assert run_micropython(script) == [list(each) for each in (*search.GRID, search.START)]


def test_thumb_code_gives_the_same_bits_at_extreme_inputs():
    script = """
from array import array
from myofw.dsp.fit_curves import FULL, MAX_BLOCKS, Curve
from myofw.dsp.force import polyline, smoother
from myofw.dsp.force_kernels import interpolate, smooth
top = 2**29
forces = array("H", [5 * FULL] * MAX_BLOCKS)
result = [Curve(array("i", [x] * MAX_BLOCKS), forces, "linear", [0]).top_nv for x in (0, top)]
for dynamics in ((0, 0, 1, 0), (1, 1, 0, 1), (0, 1, 1, 1)):
    levels = array("i", [0, top, top, 0, 1, top, top // 2, 0, 0])
    smooth(levels, len(levels), smoother(*dynamics))
    assert 0 <= min(levels) <= max(levels) <= top
points = polyline([0, 0, top], [0, top, 0])
result += [interpolate(points, x) for x in (0, top // 4, top)]
"""
    replay = replay_on_thumb(script, covers=["myofw.dsp.fit_curves"])
    assert replay.result == [1, 2**29, 0, 3 * 2**27, 0]


def test_on_real_grip_force_the_device_matches_its_twin_and_the_host_fit(data):
    apart, fits = [], []
    for person in range(1, 8):
        one, two = (
            ForceChannels("emg", "force").trial(read(data / f"grip/s0{person}_trial{n}.csv.gz"))
            for n in (1, 2)
        )
        host = fit_force(one, validation=two)
        emg = sampled(two.emg[0], two.rate_hz, 2000).values + two.emg[0, 0]
        force = run_chain(emg, calibration=host.calibration).force
        apart.append(np.abs(force - host.validation.estimate.force).max() / host.calibration.mvc)
        own = Calibration.from_dict(device_fit(one, two)[0])
        fits.append(check_force(two, own).rmse_mvc - host.validation.rmse_mvc)
    print("device - twin, % MVC:", np.round(100 * np.array(apart), 2))
    print("own fit - host's fit:", np.round(100 * np.array(fits), 2))
    assert max(apart) < 0.01
    assert np.abs(fits).max() < 0.01
