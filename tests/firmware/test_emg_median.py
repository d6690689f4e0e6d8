import numpy as np
import pytest

from support import muscle, ulab_wasm
from support.emg_chain import FEED, NV_PER_COUNT, counts, float_filtered, run_chain

SCRIPT = (
    FEED
    + """
result = []
for rate, signals in runs:
    chain = EmgChain(rate, nv, [0, 1, 2], 50, None)
    rows = [array("i", each) for each in signals]
    result.append([list(chain.median_mhz) + list(chain.rms_nv) for _ in blocks(chain, rows, rate)])
"""
)


def median_hz(window, rate):
    hz, power = np.fft.rfftfreq(window.size, 1 / rate), np.abs(np.fft.rfft(window)) ** 2
    power[(hz < 15) | (hz > min(352, 0.45 * rate))] = 0
    return np.interp(power.sum() / 2, np.cumsum(power), hz + hz[1] / 2)


def test_median_frequency_on_a_real_ulab_build(request, tmp_path):
    cache = getattr(request.config, "cache", None)
    folder = ulab_wasm.install(cache.mkdir("ulab") if cache else tmp_path)
    signals = {}
    for rate in (250, 2000, 4000):
        count = rate * (3 if rate < 4000 else 1)
        tone = 300 * np.sin(2 * np.pi * 86 * np.arange(count) / rate)
        signals[rate] = np.array([tone, 200 * muscle.carrier(count, rate, 0), 0 * tone]) + 2e4
    runs = [[rate, [row.tolist() for row in counts(uv)]] for rate, uv in signals.items()]
    results = ulab_wasm.run_with_ulab(folder, SCRIPT, {"runs": runs, "nv": NV_PER_COUNT})
    for (rate, microvolts), result in zip(signals.items(), results, strict=True):
        tone_hz, noise_hz, flat_hz, *rms_uv = np.array(result).T / 1000
        assert tone_hz[8:] == pytest.approx(86, abs=1)
        assert not flat_hz.any()
        # Input 1 has its turn in every third block from the sixth.
        filtered = float_filtered(microvolts[1], rate, 50)
        ends = (np.arange(5, noise_hz.size, 3) + 1) * rate // 32
        expected = [median_hz(filtered[end - rate * 128 // 1000 : end], rate) for end in ends]
        assert noise_hz[5::3] == pytest.approx(expected, abs=0.5)
        assert np.array_equal(np.array(rms_uv)[:, 3:], run_chain(microvolts, rate).rms)
