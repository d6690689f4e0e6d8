"""What the virtual device did, and what was done to it, in device time."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

# Of each name, so that a recording of any length needs bounded memory.
_KEPT = 100_000


class Change(NamedTuple):
    time_s: float
    name: str
    value: Any


class Trace:
    """`trace["flicker"]` lists the changes of one name; iterating gives all, in order of time."""

    def __init__(self) -> None:
        self._changes: dict[str, deque[Change]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def add(self, time_s: float, name: str, value: Any) -> None:
        self._changes[name].append(Change(time_s, name, value))

    def __getitem__(self, name: str) -> list[Change]:
        return list(self._changes.get(name, ()))

    def __iter__(self) -> Iterator[Change]:
        each = [self[name] for name in list(self._changes)]
        return heapq.merge(*each, key=lambda change: change.time_s)

    def level(self, name: str, time_s: float = float("inf")) -> float:
        """Return an output's level at a time, by default the latest."""
        return next((c.value for c in reversed(self[name]) if c.time_s <= time_s), 0.0)

    def off_since(self, *names: str) -> float | None:
        """Return the time from which all these outputs stayed off; None if one is on."""
        last = [changes[-1] for name in names if (changes := self[name])]
        return None if any(c.value for c in last) else max((c.time_s for c in last), default=0.0)
