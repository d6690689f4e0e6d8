"""Schematic symbols as SVG. A symbol in a wire starts at (x, y) and is `SPAN` long."""

from html import escape

SPAN = 50

_SYMBOLS = {
    "resistor": "h8 m0 -6 h34 v12 h-34 z m34 6 h8",
    "fuse": "h50 m-42 -6 h34 v12 h-34 z",
    "capacitor": "h22 m0 -10 v20 m6 0 v-20 m0 10 h22",
    "battery": "h22 m0 -7 v14 m6 7 v-28 m0 14 h22 m-14 -12 h8 m-4 -4 v8",
    "switch": "h12 l25 -13 m1 13 h12",
    "button": "h14 m-2 -8 h26 m-13 0 v-8 m-5 0 h10 m6 16 h14",
    "contact": "h12 l30 -10 m-4 -2 v12 h12 m-24 -5 v-13 m-8 0 a8 6 0 0 1 16 0 z",
    "diode": "h17 m0 -8 v16 l16 -8 z m16 0 v16 m0 -8 h17",
    "led": "h17 m0 -8 v16 l16 -8 z m16 0 v16 m0 -8 h17 m-26 -10 l6 -7 h-4 m5 7 l6 -7 h-4",
    "mosfet": "h18 m0 -11 v22 m5 3 v-28 m0 5 h13 v-16 m-13 25 h13 v20 v-11 h-13 m6 -13 l-6 4 6 4",
    "ground": "v6 m-8 0 h16 m-13 4 h10 m-7 4 h4",
}


class Sheet:
    def __init__(self) -> None:
        self._items: list[str] = []

    def path(self, x: float, y: float, steps: str, extra: str = "") -> None:
        self._items.append(f'<path d="M{x:g} {y:g} {steps}"{extra}/>')

    def text(
        self, x: float, y: float, words: str, anchor: str = "start", bold: bool = False
    ) -> None:
        """Write `words` with their middle at height y."""
        weight = ' font-weight="bold"' if bold else ""
        self._items.append(
            f'<text x="{x:g}" y="{y + 4:g}" text-anchor="{anchor}"{weight}>{escape(words)}</text>'
        )

    def box(self, x: float, y: float, width: float, height: float, name: str) -> None:
        self.path(x, y, f"h{width:g} v{height:g} h{-width:g} z", ' style="fill:#eef3f8"')
        self.text(x + width / 2, y + 13, name, "middle", bold=True)

    def dot(self, x: float, y: float) -> None:
        self._items.append(f'<circle cx="{x:g}" cy="{y:g}" r="3"/>')

    def symbol(self, kind: str, x: float, y: float, label: str = "", turn_deg: int = 0) -> None:
        turn = f' transform="rotate({turn_deg} {x:g} {y:g})"' if turn_deg else ""
        self.path(x, y, _SYMBOLS[kind], turn)
        if label and turn_deg:
            self.text(x + 14, y + SPAN / 2, label)
        elif label:
            self.text(x + SPAN / 2, y + (-15 if kind == "resistor" else 25), label, "middle")

    def chain(self, x: float, y: float, *items: tuple[str, str], gap: float = 30) -> float:
        """Draw (kind, label) symbols in series, and return the x at which the wire ends."""
        for kind, label in items:
            self.symbol(kind, x, y, label)
            self.path(x + SPAN, y, f"h{gap:g}")
            x += SPAN + gap
        return x

    def svg(self, width: float, height: float, title: str) -> str:
        items = "\n".join(self._items)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{height:g}" '
            f'viewBox="0 0 {width:g} {height:g}" font-family="sans-serif" font-size="12">\n'
            f"<title>{escape(title)}</title>\n"
            "<style>path{fill:none;stroke:#222;stroke-width:1.3}text,circle{fill:#222}</style>\n"
            f'<rect width="100%" height="100%" fill="white"/>\n{items}\n</svg>\n'
        )
