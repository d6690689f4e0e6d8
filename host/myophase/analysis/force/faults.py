"""Stretches of a training trial in which EMG and force cannot both be right."""

import numpy as np
from scipy import ndimage

from myophase.analysis.force.envelope import BLOCKS_PER_S
from myophase.arrays import Bools, Floats

_QUARTER_SECOND = BLOCKS_PER_S // 4
_SUSTAINED_BLOCKS = 3 * BLOCKS_PER_S // 2 + 1
_KNOCK_SHARE = 0.5
_BURST_FACTOR = 1.3
_WORKING_SHARE, _SILENT_SHARE = 0.25, 0.08


def knocks(amplitudes: Floats, force: Floats) -> Bools:
    """Mark brief forces far beyond any that is sustained, unless the EMG changes with them."""
    amplitude = amplitudes.sum(axis=0)
    sustained = ndimage.median_filter(force, _SUSTAINED_BLOCKS, mode="mirror")
    low, high = sustained.min(), sustained.max()
    beyond = np.maximum(force - high, low - force)
    usual, brief = (
        ndimage.median_filter(amplitude, blocks, mode="mirror") for blocks in (_SUSTAINED_BLOCKS, 5)
    )
    unusual = (brief > _BURST_FACTOR * usual.max()) | (brief < usual.min() / 2)
    explained = ndimage.binary_dilation(unusual, iterations=2 * _QUARTER_SECOND)
    # A trial may begin or end in the middle of a real change.
    explained[[0, -1]] = True
    outside = beyond > 0
    explained = ndimage.binary_propagation(explained & outside, mask=outside)
    seeds = (beyond > _KNOCK_SHARE * (high - low)) & ~explained
    return ndimage.binary_propagation(seeds, mask=outside)


def dropouts(amplitudes: Floats, force: Floats) -> Bools:
    """Mark where a muscle falls silent under a force for which it works elsewhere in the trial."""
    return np.any([_dropouts(row, force) for row in amplitudes], axis=0)


def _dropouts(amplitude: Floats, force: Floats) -> Bools:
    top = np.quantile(ndimage.median_filter(amplitude, _QUARTER_SECOND + 1, mode="mirror"), 0.9)
    working = amplitude >= _WORKING_SHARE * top
    pull = force if force[working].mean() >= force.mean() else -force
    load = np.quantile(pull[working], 0.25)
    # Force outlasts EMG when the person lets go, so the load must hold for a second.
    loaded = ndimage.minimum_filter1d(pull, BLOCKS_PER_S + 1) > load
    seeds = ndimage.binary_opening(
        loaded & (amplitude < _SILENT_SHARE * top), np.ones(_QUARTER_SECOND)
    )
    # A muscle that also works with no load leaves no way to tell silence from rest.
    if not seeds.any() or load - np.quantile(pull, 0.05) < 0.15 * np.ptp(pull):
        return np.zeros_like(seeds)
    silent = amplitude <= 2 * np.median(amplitude[seeds]) + 1e-3 * top
    # The filters ring on after the signal has gone, and again when it returns.
    dead = ndimage.binary_propagation(seeds, mask=silent | seeds)
    return ndimage.binary_dilation(dead, iterations=_QUARTER_SECOND)
