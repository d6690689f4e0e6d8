"""The ADS1299 model against the figures and rules of its datasheet."""

import numpy as np
import pytest

from myophase.device.virtual.analog import Leads, ads1299_frames
from myophase.device.virtual.board import MS, NEVER, US
from myophase.device.virtual.board.chips.ads1299 import Ads1299

RESET, START, STOP, RDATAC, SDATAC, RDATA = 0x06, 0x08, 0x0A, 0x10, 0x11, 0x12
CLOCK_NS = 1e9 / 2.048e6


class Master:
    def __init__(self, now_ns=130 * MS, **options):
        self.complaints = []
        self.chip = Ads1299(lambda n: bytes(range(n, n + 27)), self.complaints.append, **options)
        self.now_ns = now_ns
        self.chip.select(True, now_ns)

    def send(self, *data, hz=1_000_000, mode=1):
        replies = []
        for byte in data:
            self.now_ns += 8 * 10**9 // hz
            replies.append(self.chip.exchange(byte, self.now_ns, mode, hz))
        return replies

    def read(self, address, count=1):
        return self.send(0x20 | address, count - 1, *[0] * count)[2:]

    def write(self, address, *values, **bus):
        self.send(0x40 | address, len(values) - 1, *values, **bus)

    def convert(self):
        self.now_ns = self.chip.ready_ns
        self.chip.convert()


def prepared(**options):
    master = Master(**options)
    master.send(RESET, 0, SDATAC)
    master.write(3, 0xE0)
    master.now_ns += 150 * MS
    return master


def test_a_reset_gives_the_defaults_of_table_11():
    master = prepared()
    master.write(5, *[0] * 8)
    master.chip.reset_pin(0, master.now_ns)
    master.now_ns += 2 * US
    master.chip.reset_pin(1, master.now_ns)
    master.send(0, SDATAC)
    assert master.read(0, 24) == [0x3E, 0x96, 0xC0, 0x60, 0, *[0x61] * 8, *[0] * 7, 0x0F, 0, 0, 0]
    assert master.complaints == []


def test_it_wakes_in_rdatac_and_ignores_registers_there():
    master = Master()
    assert master.read(0) == [0]
    master.write(1, 0x93)
    assert master.chip.registers[1] == 0x96
    assert "RDATAC" in master.complaints[0]


@pytest.mark.parametrize(
    ("bus", "word"),
    [({"mode": 0}, "mode 1"), ({"hz": 24_000_000}, "20 MHz"), ({"hz": 8_000_000}, "decoded")],
)
def test_a_write_on_a_wrong_bus_does_not_arrive(bus, word):
    master = prepared()
    master.write(1, 0x93, **bus)
    assert master.chip.registers[1] == 0x96
    assert word in master.complaints[0]


def test_four_megahertz_needs_no_pause_between_bytes():
    master = prepared()
    master.write(1, 0x93, hz=4_000_000)
    assert (master.read(1), master.complaints) == ([0x93], [])


def test_it_is_deaf_after_power_up_after_reset_and_when_not_selected():
    master = Master(now_ns=127 * MS)
    master.send(SDATAC)
    master.now_ns = 129 * MS
    master.send(RESET, SDATAC)  # 8 µs apart, and a reset takes 8.8
    assert master.read(0) == [0]
    assert [text.split()[1] for text in master.complaints] == ["addressed", "a", "register"]
    master.send(SDATAC)
    master.chip.select(False, master.now_ns + 2 * US)
    assert master.read(0) == [0]


def test_raising_cs_abandons_a_command():
    master = prepared()
    master.send(0x41, 0)
    master.chip.select(False, master.now_ns)
    master.chip.select(True, master.now_ns)
    assert master.read(1) == [0x96]
    assert "CS rose" in master.complaints[0]


def test_read_only_bits_stay_and_reserved_bits_are_named():
    master = prepared()
    master.write(0, 0)
    master.write(0x12, 0xFF, 0xFF)
    master.write(3, 0xE1)
    assert master.read(0) + master.read(0x12, 2) + master.read(3) == [0x3E, 0, 0, 0xE0]
    assert master.complaints == []
    master.write(1, 0x03)
    master.write(5, 0x70)
    assert "reserved" in master.complaints[0]
    assert "do not use" in master.complaints[1]


@pytest.mark.parametrize(
    ("bits", "rate_hz", "clocks"), [(2, 4000, 2057), (3, 2000, 4105), (6, 250, 32777)]
)
def test_the_first_conversion_comes_after_the_settling_time_of_table_7(bits, rate_hz, clocks):
    master = prepared()
    master.write(1, 0x90 | bits)
    master.send(START)
    assert master.chip.ready_ns - master.now_ns == pytest.approx(clocks * CLOCK_NS, abs=1)
    master.convert()
    assert master.chip.ready_ns - master.now_ns == 1e9 / rate_hz


def test_a_fast_clock_converts_sooner():
    master = prepared(clock_error=0.005)
    master.send(START)
    first_ns = master.chip.ready_ns
    for _ in range(201):
        master.convert()
    assert master.chip.ready_ns - first_ns == pytest.approx(800 * MS, abs=10)


def test_start_before_the_reference_has_settled_is_named():
    master = Master()
    master.send(RESET, 0, SDATAC)
    master.write(3, 0xE0)
    master.send(START)
    assert "reference" in master.complaints[0]


def test_stop_lets_one_conversion_finish_and_start_does_not_restart():
    master = prepared()
    master.send(START)
    due_ns = master.chip.ready_ns
    master.send(START, STOP)
    assert master.chip.ready_ns == due_ns
    master.convert()
    assert master.chip.ready_ns == NEVER


def test_a_read_across_a_conversion_is_garbled_in_rdatac_but_not_after_rdata():
    master = prepared()
    master.send(START, RDATAC)
    master.convert()
    assert master.chip.drdy == 0
    assert master.send(0, 0, 0) == [0, 1, 2]
    assert master.chip.drdy == 1
    master.convert()
    assert master.send(0, 0) == [1, 2]
    master.send(SDATAC, RDATA, 0)
    master.convert()
    assert master.send(0, 0) == [2, 3]


def convert(volts, changes=(), count=1, **options):
    registers = bytearray(prepared().chip.registers)
    registers[5:13] = [0x60] * 8
    for address, value in dict(changes).items():
        registers[address] = value
    frames = ads1299_frames(bytes(registers), np.tile(volts, (count, 1)).astype(float), **options)
    words = frames.reshape(count, 9, 3).astype(int) @ [1 << 16, 1 << 8, 1]
    return words[:, 0], (words[:, 1:] ^ 0x800000) - 0x800000


def test_codes_follow_table_9():
    step = 4.5 / 24 / 2**23
    status, codes = convert([0, step, -step, 100e-6, 0.1875, 1, -0.1875, -1])
    assert status == 0xC00000
    assert list(codes[0]) == [0, 1, -1, 4474, 2**23 - 1, 2**23 - 1, -(2**23), -(2**23)]


def test_gain_power_down_and_short():
    settings = [0x00, 0x10, 0x20, 0x30, 0x40, 0x50, 0x61, 0xE0]
    _, codes = convert([4.5e-3] * 8, enumerate(settings, 5))
    assert codes[0] / 2**23 * 1000 == pytest.approx([1, 2, 4, 6, 8, 12, 0, 0], abs=1e-3)


def test_without_the_reference_buffer_every_input_is_at_full_scale():
    assert (convert([1e-6] * 8, {3: 0x60})[1] == 2**23 - 1).all()


def test_the_test_signal_is_a_square_of_1875_microvolts_at_one_hertz():
    codes = convert([0] * 8, {2: 0xD0, 5: 0x65}, count=512)[1][:, 0]
    assert np.abs(codes) * 4.5 / 24 / 2**23 == pytest.approx(1.875e-3, rel=1e-4)
    assert list(np.flatnonzero(np.diff(codes)) + 1) == [128, 256, 384]  # at 250 S/s
    assert not convert([0] * 8, {5: 0x65})[1].any()


@pytest.mark.parametrize(
    ("bits", "setting", "gain", "rms_uv"),
    [(3, 0x61, 24, 0.40), (3, 0x01, 1, 3.06), (6, 0x01, 1, 1.08), (4, 0x21, 4, 0.62)],
)
def test_noise_of_a_shorted_input_is_that_of_the_tables(bits, setting, gain, rms_uv):
    noise = np.random.default_rng(0).standard_normal((20000, 8))
    codes = convert([0] * 8, {1: 0x90 | bits, 5: setting}, count=20000, noise=noise)[1]
    assert codes[:, 0].std() * 4.5e6 / gain / 2**23 == pytest.approx(rms_uv, rel=0.05)


def test_lead_off_needs_its_current_and_its_comparator():
    leads = Leads(positive_off=[1], negative_off=[8])
    sensing = {0x0F: 0xFF, 0x10: 0xFF}
    status, codes = convert([0] * 8, sensing | {0x17: 0x02}, leads=leads)
    assert status == 0xC01800
    assert list(codes[0]) == [2**23 - 1, *[0] * 6, 2**23 - 1]
    assert convert([0] * 8, sensing, leads=leads)[0] == 0xC00000
    assert convert([0] * 8, {0x17: 0x02}, leads=leads)[0] == 0xC00000


def test_alternating_lead_off_current_shows_in_the_signal():
    codes = convert([0] * 8, {4: 0x02, 0x0F: 1}, count=1000)[1][:, 0]
    assert np.abs(np.fft.rfft(codes)).argmax() / 4 == 31.25
