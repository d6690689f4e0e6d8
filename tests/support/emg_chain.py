"""Running the firmware's EMG chain over whole signals on MicroPython."""

from types import SimpleNamespace

import numpy as np
from scipy import signal

from support.unix_port import run_micropython

NV_PER_COUNT = 4.5e9 / 24 / 2**23

# `blocks(chain, signals, rate, angle)` feeds int32 signals, and yields after each block.
FEED = """
from array import array
from myofw.dsp import STRIDE
from myofw.dsp.emg import EmgChain

def blocks(chain, signals, rate, angle=-1):
    samples = array("i", [0] * (8 * STRIDE))
    start = k = 0
    while (k + 1) * rate // 32 <= len(signals[0]):
        stop = (k + 1) * rate // 32
        for row, signal in enumerate(signals):
            samples[row * STRIDE : row * STRIDE + stop - start] = signal[start:stop]
        chain.process(samples, stop - start, angle)
        yield k
        start = stop
        k += 1
"""

RUN = (
    FEED
    + """
chain = EmgChain(rate, nv, list(range(len(signals))), mains, calibration)
result = [
    [chain.force_mn, chain.saturated, int(chain.out_of_range)]
    + list(chain.rms_nv) + list(chain.amplitude_nv)
    for _ in blocks(chain, signals, rate, angle) if chain.ready
]
"""
)


def float_filtered(microvolts, rate, mains):
    """Return what the chain's band-pass and notches should give."""
    sections = [*signal.butter(2, (15, min(350, rate * 45 // 100)), "band", fs=rate, output="sos")]
    for hz in (mains, 3 * mains):
        if 0 < hz < 0.4 * rate:
            sections.append(np.concatenate(signal.iirnotch(hz, hz / 4, rate)))
    return signal.sosfilt(sections, microvolts - microvolts[..., :1])


def counts(microvolts, nv=NV_PER_COUNT):
    """Return one int32 array for each row, clipped as the converter clips."""
    scaled = np.rint(np.atleast_2d(microvolts) * 1000 / nv)
    return list(np.clip(scaled, -(2**23), 2**23 - 1).astype(np.int32))


def inputs(microvolts, rate=2000, *, mains=50, calibration=None, angle=-1, nv=NV_PER_COUNT):
    """Return the globals that RUN takes."""
    return {
        "signals": counts(microvolts, nv),
        "rate": rate,
        "nv": nv,
        "mains": mains,
        "calibration": calibration.to_dict() if calibration else None,
        "angle": angle,
    }


def run_chain(microvolts, rate=2000, **options):
    """Return the chain's outputs in µV and N, from its first whole window on."""
    given = inputs(microvolts, rate, **options)
    table = np.array(run_micropython(RUN, given)).T
    rows = len(given["signals"])
    return SimpleNamespace(
        force=table[0] / 1000,
        saturated=table[1],
        out_of_range=table[2] > 0,
        rms=table[3 : 3 + rows] / 1000,
        amplitude=table[3 + rows :] / 1000,
    )
