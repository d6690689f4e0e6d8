"""The models of the NAU7802 and the AS5600."""

import pytest

from myophase.device.virtual.board import MS, SECOND, US
from myophase.device.virtual.board.chips.as5600 import As5600
from myophase.device.virtual.board.chips.nau7802 import Nau7802


class Master:
    def __init__(self, model, value):
        self.value, self.complaints, self.now_ns = value, [], 20 * MS
        self.chip = model(lambda _: self.value, self.complaints.append)

    def write(self, *data, wait_ns=0):
        acknowledged = self.chip.write(bytes(data), self.now_ns)
        self.now_ns += wait_ns
        return acknowledged

    def read(self, register, count=1, signed=False):
        self.write(register)
        return int.from_bytes(self.chip.read(count, self.now_ns), "big", signed=signed)


def load_cell(volts_per_volt, power=0x86, calibration=0x04):
    master = Master(Nau7802, volts_per_volt)
    master.write(0, 0x01)
    master.write(0, 0x02, wait_ns=200 * US)
    master.write(1, 0x2F)
    master.write(0, power)
    master.write(2, 0x70 | calibration, wait_ns=50 * MS)
    return master


@pytest.mark.parametrize(
    ("volts_per_volt", "code"),
    [(0.5 / 128 / 2, 2**22), (-0.5 / 128 / 4, -(2**21)), (0.01, 2**23 - 1), (-0.01, -(2**23))],
)
def test_full_scale_is_half_the_excitation_over_the_gain(volts_per_volt, code):
    master = load_cell(volts_per_volt)
    assert (master.read(0x12, 3, signed=True), master.complaints) == (code, [])


def test_internal_calibration_removes_the_offset_and_system_calibration_the_load_too():
    assert load_cell(0, calibration=0).read(0x12, 3) > 1000
    assert load_cell(0).read(0x12, 3) == 0
    assert load_cell(1e-3, calibration=0x06).read(0x12, 3) == 0


def test_calibration_takes_time_and_a_gain_calibration_with_no_load_fails():
    master = load_cell(0)
    master.write(2, 0x77, wait_ns=MS)
    assert master.read(2) & 0x0C == 0x04
    master.now_ns += 50 * MS
    assert master.read(2) & 0x0C == 0x08


def test_reading_clears_ready_and_the_chip_keeps_its_own_rate():
    master, conversions = load_cell(0), 0
    master.read(0x12, 3)
    for _ in range(2000):
        master.now_ns += SECOND // 1000
        if master.read(0) & 0x20:
            master.read(0x12, 3)
            conversions += 1
    assert 641 < conversions < 650


def test_registers_wait_for_power_up():
    master = Master(Nau7802, 0)
    master.write(0, 0x02, wait_ns=100 * US)
    master.write(1, 0x2F)
    assert (master.read(0) & 0x08, master.read(1), master.read(0x1F)) == (0, 0, 0x0F)
    assert "power-up" in master.complaints[0]


def test_no_analog_power_gives_no_conversion_and_no_regulator_no_signal():
    assert not load_cell(1e-3, power=0x82).read(0) & 0x20
    master = load_cell(1e-3, power=0x06)
    assert master.read(0x12, 3) == 0
    assert "regulator" in master.complaints[0]


@pytest.mark.parametrize(("angle_deg", "code"), [(90, 1024), (359.99, 0), (-90, 3072), (450, 1024)])
def test_the_raw_angle_wraps(angle_deg, code):
    assert Master(As5600, angle_deg).read(0x0C, 2) == code


def test_the_pointer_repeats_the_angle_only_when_set_to_its_high_byte():
    master = Master(As5600, 90)
    master.write(0x01, 0x02, 0x00)  # ZPOS is 45°, so ANGLE differs from RAW ANGLE
    assert master.read(0x0C, 4) == 0x0400_0400
    assert master.read(0x0B, 5) & 0xFFFF_FFFF == 0x0400_0200


def test_the_magnet_status():
    master = Master(As5600, 90)
    assert master.read(0x0B) & 0x38 == 0x20
    master.chip.magnet = False
    assert master.read(0x0B) & 0x38 == 0x10


def test_the_angle_sensor_refuses_while_waking_and_at_a_read_only_address():
    master = Master(As5600, 90)
    assert not master.chip.acknowledges(9 * MS)
    assert master.chip.acknowledges(10 * MS)
    assert not master.write(0x0C, 0)
