"""The EEG kernels as Thumb code."""

from support import eeg
from support.kernels import replay_on_thumb


def test_every_kernel_gives_the_same_bits_on_thumb():
    signal = eeg.response(3, 250, snr_db=0) + 20_000
    inputs = eeg.chain_inputs(signal, 250, method="static", trials=[(3, 750)], locked=False)
    replay = replay_on_thumb(
        eeg.SCRIPT,
        inputs,
        covers=[
            "myofw.dsp.eeg",
            "myofw.dsp.phase_mixer",
            "myofw.dsp.phase_math",
            "myofw.dsp.phase_tracker",
            "myofw.dsp.phase_watch",
        ],
    )
    assert abs(replay.result[-4] / 1e6 - 2.6) < 0.3
