"""Measuring time and memory. Time is the processor's, and the best of several runs."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

Work = Callable[[], Any]


def timed(work: Work, repeats: int = 1) -> tuple[float, Any]:
    """Return the least time and the result."""
    times_s = []
    for _ in range(repeats):
        result = None  # or the last one's memory would still be held
        start_s = time.process_time()
        result = work()
        times_s.append(time.process_time() - start_s)
    return min(times_s), result


def in_turns(first: Work, second: Work, repeats: int) -> tuple[float, float]:
    """Return the least time of each. They alternate, so that a busy spell slows both."""
    pairs = [(timed(first)[0], timed(second)[0]) for _ in range(repeats)]
    return min(pair[0] for pair in pairs), min(pair[1] for pair in pairs)


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(ours_s: float, peer_s: float, **others: float) -> dict[str, float]:
    return {"ours_s": ours_s, "peer_s": peer_s, "speedup": peer_s / ours_s, **others}


def growth(small: Work, large: Work, repeats: int) -> dict[str, float]:
    """Return the factors on time and memory, where `large` has ten times the input."""
    small_s, large_s = in_turns(small, large, repeats)
    return {
        "time_growth": large_s / small_s,
        "memory_growth": peak_bytes(large) / peak_bytes(small),
    }
