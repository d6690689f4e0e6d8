"""The chips of a build, wired up as the pin map says."""

from machine import ADC, I2C, SPI, Pin

from myofw import pins
from myofw.drivers import ads1299, nau7802, pico_adc, sdcard
from myofw.drivers.as5600 import As5600
from myofw.drivers.edge_counter import EdgeCounter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from myofw.clock import Clock

    Frontend = ads1299.Ads1299 | pico_adc.PicoAdc


class Parts:
    """Makes the drivers without talking to the chips, so a missing one cannot stop the boot."""

    def __init__(self, build: str, clock: "Clock", meanwhile: "Callable[[], None]") -> None:
        self.build = build
        gpio = pins.BUILDS[build]
        _clear_i2c(gpio)
        i2c = I2C(0, sda=Pin(gpio["i2c_sda"]), scl=Pin(gpio["i2c_scl"]), freq=400_000, timeout=2000)
        self.angle = As5600(i2c)
        card_bus = _spi(1, gpio, "sd", sdcard.START_HZ, phase=0)
        self.card = sdcard.SdCard(card_bus, Pin(gpio["sd_cs"], Pin.OUT, value=1), clock, meanwhile)
        self.frontend: "Frontend"
        self.force: "nau7802.Nau7802 | pico_adc.PicoAdc"
        if build == "adc":
            inputs = [ADC(Pin(gpio[name])) for name in ("emg1", "emg2", "force")]
            self.frontend = self.force = pico_adc.PicoAdc(*inputs)
        else:
            self.frontend = ads1299.Ads1299(
                _spi(0, gpio, "ads", ads1299.COMMAND_HZ, phase=1),
                Pin(gpio["ads_cs"], Pin.OUT, value=1),
                Pin(gpio["ads_reset"], Pin.OUT, value=1),
                EdgeCounter(gpio["ads_drdy"]),
                clock.sleep_ms,
            )
            self.force = nau7802.Nau7802(i2c, clock.sleep_ms)

    def start_force(self, settings: "dict[str, Any]") -> "tuple[float, float]":
        """Return the newtons per count and at zero counts. Raise OSError if there is no sensor."""
        if isinstance(self.force, nau7802.Nau7802):
            self.force.start()
            at_capacity = settings["load_cell_mv_per_v"] * nau7802.COUNTS_PER_MV_PER_V
            scale, offset = settings["load_cell_capacity_n"] / at_capacity, 0.0
        else:
            scale = settings["analog_force_n_per_v"] * pico_adc.VOLTS_PER_COUNT
            offset = -settings["analog_force_n_per_v"] * settings["analog_force_zero_v"]
        sign = -1 if settings["force_reversed"] else 1
        return sign * scale, sign * offset - settings["force_zero_n"]


def _clear_i2c(gpio: "dict[str, int]") -> None:
    """Free a bus on which a chip still holds SDA low, as after a reset in the middle of a read."""
    data = Pin(gpio["i2c_sda"], Pin.IN, Pin.PULL_UP)
    for _ in range(9):
        if data():
            break
        # Making a pin takes several microseconds, which paces these clocks.
        Pin(gpio["i2c_scl"], Pin.OUT, value=0)
        Pin(gpio["i2c_scl"], Pin.IN, Pin.PULL_UP)


def _spi(bus: int, gpio: "dict[str, int]", chip: str, baudrate: int, phase: int) -> SPI:
    # The pull-up makes an absent chip read as all ones, not as noise.
    miso = Pin(gpio[chip + "_miso"], Pin.IN, Pin.PULL_UP)
    sck, mosi = Pin(gpio[chip + "_sck"]), Pin(gpio[chip + "_mosi"])
    return SPI(bus, baudrate, polarity=0, phase=phase, sck=sck, mosi=mosi, miso=miso)
