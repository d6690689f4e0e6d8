"""The EEG kernels as Thumb code: the same bits as on the unix port, within the cycle budget."""

import numpy as np
import pytest

from myophase.analysis.phase.phasors import hop_s
from support import eeg
from support.kernels import replay_on_thumb

RAIL_UV = 200_000


def extreme_inputs(seconds, rate_hz, flicker_hz):
    size = round(seconds * rate_hz)
    late = np.arange(size) > 0.7 * size
    random = np.random.default_rng(0)
    return np.array(
        [
            np.sign(eeg.response(seconds, rate_hz, flicker_hz, 2 + np.pi * late)) * RAIL_UV,
            random.choice([-RAIL_UV, RAIL_UV], size),
            np.where(late, RAIL_UV, -RAIL_UV),
            eeg.response(seconds, rate_hz, flicker_hz, -2 + 2 * late, snr_db=0) - 100_000,
        ]
    )


def test_every_kernel_gives_the_same_bits_on_thumb_at_extreme_inputs():
    signals = extreme_inputs(5, 250, 11.9)
    signals[:, 50::11] = np.nan
    inputs = eeg.chain_inputs(
        signals, 250, 11.9, "static", trials=[(3, 1230)], skipped=[20], locked=False
    )
    replay = replay_on_thumb(
        eeg.SCRIPT,
        inputs,
        covers=[
            "myofw.dsp.eeg",
            "myofw.dsp.phase_math",
            "myofw.dsp.phase_mixer",
            "myofw.dsp.phase_tracker",
            "myofw.dsp.phase_watch",
        ],
    )
    assert replay.calls["myofw.dsp.eeg._observe"] > 100


@pytest.mark.parametrize(("flicker_hz", "gain", "seconds"), [(60, 1, 0.6), (1, 24, 2.1)])
def test_the_widest_sums_give_the_same_bits_on_thumb(flicker_hz, gain, seconds):
    signals = extreme_inputs(seconds, 4000, flicker_hz)[:1] * 24 / gain
    inputs = eeg.chain_inputs(signals, 4000, flicker_hz, "dynamic", gain=gain, locked=False)
    assert replay_on_thumb(eeg.SCRIPT, inputs).calls["myofw.dsp.eeg._publish"] >= 1


# Just under 12 Hz the hops are shortest, and an observer costs more than the tracker alone.
@pytest.mark.parametrize(
    ("inputs", "rate_hz", "flicker_hz", "method", "budget"),
    [
        (4, 2000, 11.9, "static", 2200),
        pytest.param(4, 2000, 8, "tracker", 2200, marks=pytest.mark.slow),
        pytest.param(8, 2000, 11.9, "static", 4400, marks=pytest.mark.slow),
        pytest.param(8, 4000, 11.9, "static", 4400, marks=pytest.mark.slow),
    ],
)
def test_the_kernels_keep_their_cycle_budget(inputs, rate_hz, flicker_hz, method, budget):
    signals = [eeg.response(1, rate_hz, flicker_hz, snr_db=0, seed=i) for i in range(inputs)]
    script_inputs = eeg.chain_inputs(signals, rate_hz, flicker_hz, method, locked=False)
    replay = replay_on_thumb(eeg.SCRIPT, script_inputs, cycles=True)
    # The first hops only fill the window, so each later stage counts at its dearest call.
    per_second = 0
    for name, cycles in replay.cycles.items():
        if "phase_mixer" in name:
            per_second += sum(cycles)
        elif not name.endswith("fill"):
            per_hop = 2 if name.endswith(("to_polar", "_errors")) else 1
            per_second += per_hop * max(cycles) / hop_s(flicker_hz)
    per_sample = per_second / rate_hz
    print(f"{inputs} inputs at {rate_hz} S/s, {method}: {per_sample:.0f} cycles a sample")
    assert per_sample <= budget
