"""The Markov test, as a table and a page section."""

import numpy as np

from myophase.analysis.drift import MarkovTest
from myophase.analysis.drift.markov import THRESHOLD
from myophase.report.content import Picture, Section, Table
from myophase.report.style import BLUE, GREY, ORANGE, new_figure


def markov_table(result: MarkovTest) -> Table:
    time_s = result.markov_time_s
    return Table(
        ("Quantity", "Value"),
        [
            ("Markov process", "undecided" if result.markov is None else result.markov),
            ("Markov time (ms)", "not reached" if time_s is None else 1e3 * time_s),
            ("Worst lag (ms)", 1e3 * result.worst_lag_s),
            ("Similarity M there", result.worst.similarity),
        ],
    )


def markov_section(result: MarkovTest, name: str = "the signal") -> Section:
    figure, (scan, memory, cuts) = new_figure(1, 3)
    lags_ms = 1e3 * result.lags_s
    scan.plot(lags_ms, result.similarity, ".-", label="signal")
    if np.isfinite(result.chance).any():
        scan.plot(lags_ms, result.chance, "x", label="true Markov")
        scan.legend(frameon=False)
    scan.axhline(THRESHOLD, color=GREY, linestyle=":")
    scan.set(xlabel="Lag τ (ms)", ylabel="Similarity M")
    memory.axhline(0, color=GREY, linewidth=0.6)
    memory.plot(lags_ms, result.autocorrelation)
    memory.set(xlabel="Lag τ (ms)", ylabel="Autocorrelation at 2τ")
    states = result.worst.states
    spacing = states[1] - states[0]
    for start in (-1.5, 1.5):
        row = np.argmin(np.abs(states - start))
        cuts.plot(states, result.worst.direct[row] / spacing, color=BLUE)
        cuts.plot(states, result.worst.product[row] / spacing, "--", color=ORANGE)
    cuts.legend(["one step of 2τ", "two of τ"], frameon=False, loc="upper center")
    cuts.set(xlabel="Value after 2τ (SD)", ylabel="Density (1/SD)")
    cuts.set_ylim(0, 1.35 * cuts.get_ylim()[1])
    return Section(
        f"Markov test of {name}",
        [
            "In a Markov process the present value alone decides what follows, so two steps of τ "
            "lead where one step of 2τ does. M measures how alike the two are. Where the test "
            "fails, the drift is still a description of the signal, but the diffusion is not the "
            "strength of a noise.",
            markov_table(result),
            Picture(
                figure,
                f"Left: M against the threshold of {THRESHOLD}. Middle: where the autocorrelation "
                "has died away, any signal passes. Right: where the signal goes from −1.5 and "
                f"from 1.5 SD, at the worst lag ({1e3 * result.worst_lag_s:.3g} ms).",
            ),
        ],
        result.warnings,
    )
