"""Register-level models of the chips. They run in MicroPython and in CPython.

A model does what the chip does with a bad request, which is usually nothing, and tells `complain`
which rule of the datasheet was broken.
"""
