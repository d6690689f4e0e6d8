"""From power-up to the main loop, or to the REPL."""

import micropython
from machine import Pin

from myofw import pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from myofw.app import App


def main() -> None:
    # First, and with nothing else imported: these steps must work even if the rest is broken.
    pin_map = pins.BUILDS["ads1299"]  # the builds share these pins
    for name in ("motor_enable", "motor_pwm", "flicker"):
        Pin(pin_map[name], Pin.OUT, value=0)
    button = Pin(pin_map["button"], Pin.IN, Pin.PULL_UP)

    from myofw import markers  # this import also gives the pull-up time to act

    if markers.take(markers.REPL) or not button():
        return

    micropython.kbd_intr(-1)  # byte 3 occurs in frames, which may come while the imports run
    try:
        load().run()
    finally:
        micropython.kbd_intr(3)


def load() -> "App":
    from myofw.outbox import Outbox
    from myofw.sampler import RING_BYTES

    # The large buffers come before the other imports, while the heap is in one piece.
    buffers = Outbox(), bytearray(RING_BYTES)

    from myofw import memory

    memory.keep_compact(True)
    from myofw.app import App

    app = App(*buffers)
    memory.keep_compact(False)
    return app
