import numpy as np
import pytest
from scipy import ndimage, signal

from myophase import InputError
from myophase.analysis.wavelet import filter_bank, intensity
from support.strides import treadmill, walk

CENTRES_HZ = [6.9, 19.3, 37.7, 62.1, 92.4, 128.5, 170.4, 218.1, 271.5, 330.6, 395.5]
BANDWIDTHS_HZ = [9.8, 15.6, 21.5, 27.3, 35.2, 41.0, 46.9, 52.7, 58.6, 66.4, 72.3]
# The source prints 76.5 ms for the first band, which its own formula does not give.
RESOLUTIONS_MS = [91.0, 59.0, 40.5, 31.5, 26.0, 21.5, 19.5, 16.5, 15.0, 13.5, 12.0]


def width_at_1_over_e(rows, step):
    return (rows > rows.max(axis=1, keepdims=True) / np.e).sum(axis=1) * step


def test_measured_filters_match_the_published_table():
    bank = filter_bank(2000)
    frequencies_hz = np.arange(0, 600, 0.005)
    gains = bank.gains(frequencies_hz)
    bandwidths_hz = width_at_1_over_e(gains**2, 0.005)
    impulse = intensity(signal.unit_impulse(80_000, "mid"), 20_000).values
    resolutions_ms = width_at_1_over_e(np.sqrt(impulse), 0.05)
    assert frequencies_hz[gains.argmax(axis=1)] == pytest.approx(CENTRES_HZ, abs=0.1)
    assert bandwidths_hz == pytest.approx(BANDWIDTHS_HZ, rel=0.06)
    assert resolutions_ms == pytest.approx(RESOLUTIONS_MS, rel=0.06)
    assert bank.bandwidths_hz == pytest.approx(bandwidths_hz, abs=0.01)
    assert bank.resolutions_s * 1e3 == pytest.approx(resolutions_ms, abs=0.1)


@pytest.mark.parametrize("rate_hz", [992.97, 4000])
def test_a_sine_at_a_centre_gives_its_power_there_on_any_offset(rate_hz):
    times_s = np.arange(round(3 * rate_hz)) / rate_hz
    for band, centre_hz in enumerate(filter_bank(rate_hz).centres_hz):
        found = intensity(3 * np.sin(2 * np.pi * centre_hz * times_s) + 1e5, rate_hz)
        assert found.values[band, times_s.size // 2] == pytest.approx(4.5, rel=1e-3)
        if 1 < band < 10:
            assert found.mean_frequency_hz[times_s.size // 2] == pytest.approx(centre_hz, rel=0.02)


def test_blocks_give_the_transform_of_the_whole_recording():
    values, _ = walk(40)
    frequencies_hz = np.fft.fftfreq(values.size, 1e-3)
    analytic = np.fft.ifft(2 * np.fft.fft(values) * filter_bank(1000).gains(frequencies_hz))
    whole = np.abs(analytic[:, 1500:-1500]) ** 2 / 2
    found = intensity(values + 50 * np.arange(values.size) / 1000, 1000).values[:, 1500:-1500]
    assert (np.abs(found - whole).max(axis=1) < 5e-3 * whole.max(axis=1)).all()


def test_bands_sum_to_the_power_of_a_broad_band_signal():
    values, _ = walk(20, 2000)
    assert intensity(values, 2000).total.mean() == pytest.approx(values.var(), rel=0.1)


@pytest.mark.parametrize("muscle", ["GM", "TA"])
def test_bands_sum_to_the_power_of_real_emg(data, muscle):
    values = treadmill(data, muscle)[0][2000:-2000]
    assert intensity(values, 2000, bands=15).total.mean() == pytest.approx(values.var(), rel=0.1)


def test_smoothing_is_a_gaussian_of_the_given_width():
    values, _ = walk(4)
    expected = ndimage.gaussian_filter1d(intensity(values, 1000).values, 20, truncate=8)
    found = intensity(values, 1000, smooth_s=0.02).values
    assert found[:, 500:-500] == pytest.approx(expected[:, 500:-500], abs=1e-4)


def test_bands_above_half_the_rate_are_left_out_and_said_so():
    assert filter_bank(1000).warnings == ()
    low = filter_bank(500)
    assert low.centres_hz.size == 7
    assert "4 of 11 bands, from 218 Hz up" in low.warnings[0]
    assert filter_bank(4000, 20).centres_hz[-1] == pytest.approx(20.45**1.959 / 0.3)
    with pytest.raises(InputError, match="needs a rate of"):
        filter_bank(30)


def test_a_gap_stays_a_gap_and_does_not_spread():
    values, _ = walk(6)
    clean = intensity(values, 1000).total
    values[3000:3100] = np.nan
    found = intensity(values + 1e4, 1000)
    assert np.array_equal(np.isnan(found.total), np.isnan(values))
    assert found.total[:2800] == pytest.approx(clean[:2800], abs=1e-3)
    assert "lacks 100" in found.warnings[0]
