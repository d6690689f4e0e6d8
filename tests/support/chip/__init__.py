"""A whole emulated Raspberry Pi Pico running stock MicroPython, built on rp2040py."""
