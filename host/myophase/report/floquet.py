"""The stability of a cyclic movement, as a table and as figures."""

from typing import Any

from myophase.analysis.floquet import Floquet
from myophase.report.content import Picture, Section, Table


def summary(result: Floquet) -> dict[str, Any]:
    """Return what `--json` prints."""
    return {
        "method": result.method,
        "multiplier": result.multiplier,
        "interval": result.interval,
        "reason": result.reason,
        "period_s": result.period_s,
        "cycles": len(result.cycles),
    }


def table(result: Floquet) -> Table:
    multiplier, interval = "not resolved", None
    if result.interval is not None:
        multiplier = f"{result.multiplier:.2f}"
        interval = "{:.2f} to {:.2f}".format(*result.interval)
    return Table(
        ("Method", "Multiplier", "95 % interval", "Period (s)", "Cycles"),
        [(result.method, multiplier, interval, result.period_s, len(result.cycles))],
    )


def section(result: Floquet, unit: str = "", *, start_s: float = 0.0) -> Section:
    """`unit` is the signal's, and `start_s` the time of its first sample."""
    # Only a page needs matplotlib, which is slow to load.
    from myophase.report import floquet_figures as figures

    unit = unit or "a.u."
    blocks: list[str | Table | Picture] = [
        "The Floquet multiplier is the share of a deviation from the cycle that is left one cycle "
        "later. Near 0 the movement returns at once, near 1 it hardly returns, and below 0 it "
        "overshoots.",
        table(result),
        figures.cycles(result, unit, start_s),
    ]
    if result.lags and result.multiplier is not None:
        blocks.append(figures.decay(result, unit))
    return Section("Stability of the cycle", blocks, result.warnings)
