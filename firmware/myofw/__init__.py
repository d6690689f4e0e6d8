"""The myophase firmware.

Data flows one way: chip, `sampler` (an interrupt), `run` (the main loop), `outbox`, then `link`
to USB and `log` to the card. `safety` alone touches the motor and the flicker LEDs.
"""

VERSION = "0.1.0"
