"""MicroPython runs this file at power-up."""

from myofw import boot

boot.main()
