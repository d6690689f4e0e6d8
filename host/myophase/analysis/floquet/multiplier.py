"""From a recorded cyclic movement to its Floquet multiplier, by any of the methods."""

import numpy as np
from numpy.typing import ArrayLike

from myophase.analysis.cycles import find_cycles, without_spikes
from myophase.analysis.floquet.drift_field import checked_window, drift_field_multiplier
from myophase.analysis.floquet.lag import lag_multiplier
from myophase.analysis.floquet.poincare import poincare_multiplier
from myophase.analysis.floquet.result import Estimate, Floquet
from myophase.arrays import checked_signal, quality_warnings
from myophase.errors import InputError

METHODS = ("lag", "drift-field", "poincare")
MIN_CYCLES = 20
_WIDE_INTERVAL = 0.4
_LARGE_VARIATION = 0.2


def floquet_multiplier(
    signal: ArrayLike,
    rate_hz: float,
    *,
    method: str = "lag",
    window: int | None = None,
    local_linear: bool = False,
    seed: int = 0,
) -> Floquet:
    """Estimate how much of a deviation from a cyclic movement is left one cycle later.

    `signal` is one position or angle, in any unit. A signal that is not cyclic, or has fewer than
    20 cycles, raises `InputError`. If it is cyclic but does not resolve the multiplier, the result
    has the period, no multiplier, and a `reason`.

    Only "lag" withstands measurement noise; "drift-field" and "poincare" are for comparison with
    the literature. `window` (Savitzky–Golay, in samples; 0 for none) and `local_linear` (in place
    of Nadaraya–Watson) belong to "drift-field".
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. Choose one of {', '.join(METHODS)}.")
    if method != "drift-field" and (window is not None or local_linear):
        raise InputError(
            f"the {method} method has no window or estimator to set. Leave them out, or use "
            "--method drift-field."
        )
    values = checked_signal(signal)
    cycles = find_cycles(values, rate_hz)
    found = f"the signal has {len(cycles)} whole cycles of {cycles.period_s:.3g} s"
    if len(cycles) < MIN_CYCLES:
        raise InputError(
            f"{found}, too few for a multiplier, which needs at least {MIN_CYCLES} and is "
            "precise only with some hundreds. Record for longer."
        )
    joined = cycles.starts_s[1:] == cycles.ends_s[:-1]
    if np.count_nonzero(joined[1:] & joined[:-1]) < MIN_CYCLES - 2:
        raise InputError(
            f"{found}, but pauses and gaps leave too few in a row to follow a deviation. Record "
            f"at least {MIN_CYCLES} cycles without a break."
        )
    warnings = [*quality_warnings(values), *cycles.warnings]
    values, _ = without_spikes(values)
    # The other methods give a number for anything, so this one decides whether there is one.
    lag = lag_multiplier(values, rate_hz, cycles, seed)
    estimate, fit = lag.estimate, None
    if method == "drift-field":
        window = checked_window(window, rate_hz, cycles)
        if estimate.reason is None:
            estimate, fit = drift_field_multiplier(values, rate_hz, cycles, window, local_linear)
    elif method == "poincare" and estimate.reason is None:
        estimate = poincare_multiplier(values, rate_hz, cycles, seed)

    warnings += estimate.warnings
    if method != "lag":
        warnings += _comparison(method, estimate, lag.estimate)
    warnings += _cautions(estimate, len(cycles), lag.portrait.size_variation)
    return Floquet(
        method,
        estimate.multiplier,
        estimate.interval,
        estimate.reason,
        cycles,
        lag.portrait.states,
        lag.portrait.deviations,
        lag.lags,
        fit,
        tuple(warnings),
    )


def _comparison(method: str, estimate: Estimate, lag: Estimate) -> list[str]:
    if estimate.multiplier is None or lag.interval is None:
        return []
    low, high = lag.interval
    # The other methods give a magnitude.
    agrees = low <= estimate.multiplier <= high or low <= -estimate.multiplier <= high
    verdict = "" if agrees else ", which contradicts it and is the one to trust"
    return [
        f"noise and smoothing bias the {method} method, and its interval does not include that "
        f"bias. The lag method gives {lag.multiplier:.2f} ({low:.2f} to {high:.2f}){verdict}.",
        *lag.warnings,
    ]


def _cautions(estimate: Estimate, count: int, size_variation: float) -> list[str]:
    if estimate.interval is None:
        return [f"the multiplier is not resolved: {estimate.reason}"]
    low, high = estimate.interval
    found = []
    if high - low > _WIDE_INTERVAL:
        found.append(
            f"the interval is wide ({low:.2f} to {high:.2f}, from {count} cycles): quote it with "
            "the multiplier."
        )
    if max(-low, high) >= 1:
        found.append(
            "the interval reaches a magnitude of 1, so the cycle is not shown to be stable."
        )
    if size_variation > _LARGE_VARIATION:
        found.append(
            f"the size of the cycles varies by {size_variation:.0%}. A multiplier describes small "
            "deviations, and ones this large may decay at another rate."
        )
    return found
