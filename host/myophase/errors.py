"""The errors that users are meant to see."""


class InputError(ValueError):
    """A file, signal or setting cannot be used. The message names the cause and the remedy."""


class DeviceError(InputError):
    """The device is absent, silent, or refused a command."""
