"""Integer signal processing on blocks, with no I/O and no allocation after set-up.

A block is one hop of 1/32 s. Block k ends before sample (k + 1) * rate // 32, so at 2000 S/s
blocks hold 62 and 63 samples in turn and any four in a row span exactly 125 ms.

`samples` is an array('i') of signed 24-bit counts; input r starts at r * STRIDE.
`reference` is an array('H'): the flicker's phase at each sample, 65536 to the turn, 0 at a
rising edge of the light. `flags` is a bytearray with the bits below. A missing sample repeats the
value before it, so that filters see no step.
"""

from micropython import const

BLOCKS_PER_S = const(32)
STRIDE = const(128)  # a block at 4000 S/s has 125 samples

LIGHT = const(1)  # the LED was lit
TRIAL = const(2)  # within an on-period of the flicker schedule; `reference` restarts with each
MISSING = const(4)  # the conversion was not read
