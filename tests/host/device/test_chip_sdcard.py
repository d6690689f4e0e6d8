"""The SD card's model against the rules of SPI mode."""

from binascii import crc_hqx

import pytest

from myophase.device.virtual.board import MS
from myophase.device.virtual.board.chips.sdcard import SdCard, crc7, crc16
from myophase.device.virtual.board.media import Medium

BLOCK = bytes(range(256)) * 2


class Master:
    def __init__(self, folder, high_capacity=True, wake_bytes=10):
        self.image = folder / "card"
        self.image.write_bytes(bytes(1 << 20))
        self.complaints, self.now_ns, self.hz = [], 0, 400_000
        self.medium = Medium(str(self.image))
        self.card = SdCard(self.medium, self.complaints.append, high_capacity)
        self.send(b"\xff" * wake_bytes)
        self.card.select(True, self.now_ns)

    def send(self, data):
        self.now_ns += len(data) * 8 * 10**9 // self.hz
        return self.card.transfer(bytes(data), self.now_ns, 0, self.hz)

    def wait(self, wanted, limit=2000):
        return next((b for _ in range(limit) if wanted(b := self.send(b"\xff")[0])), None)

    def command(self, index, argument=0, crc=None):
        body = bytes([0x40 | index]) + argument.to_bytes(4, "big")
        self.send(body + bytes([crc7(body) if crc is None else crc]))
        if index == 12:
            self.send(b"\xff")
        return self.wait(lambda byte: byte < 0x80, limit=8)

    def initialise(self, capacity_bit=1):
        assert self.command(0) == self.command(8, 0x1AA) == 1
        assert self.send(b"\xff" * 4) == b"\0\0\x01\xaa"
        return any(
            self.command(55) and not self.command(41, capacity_bit << 30) for _ in range(200)
        )

    def receive(self, count=512):
        assert self.wait(lambda byte: byte != 0xFF) == 0xFE
        data = self.send(b"\xff" * (count + 2))
        assert crc_hqx(data, 0) == 0
        return data[:-2]

    def give(self, token, data, crc=b"\xff\xff"):
        self.send(bytes([0xFF, token]) + data + crc)
        return self.send(b"\xff")[0] & 0x1F

    def wait_until_free(self):
        assert self.wait(lambda byte: byte == 0xFF, limit=20000)


@pytest.fixture
def master(tmp_path):
    master = Master(tmp_path)
    assert master.initialise()
    return master


def test_the_checksums_match_the_well_known_values():
    assert crc7(b"\x40\0\0\0\0") == 0x95
    assert crc7(b"\x48\0\0\x01\xaa") == 0x87
    assert crc16(b"\xff" * 512) == b"\x7f\xa1"


def test_the_order_of_initialisation_is_enforced(tmp_path):
    assert Master(tmp_path, wake_bytes=9).command(0) is None
    master = Master(tmp_path)
    assert master.command(8, 0x1AA) is None
    assert master.command(0, crc=0xFF) is None
    assert master.command(0) == 1
    assert master.command(8, 0x1AA, crc=0xFF) == 0x09
    assert master.command(17) == 0x05
    assert not master.initialise(capacity_bit=0)
    master.hz = 1_000_000
    assert master.command(0) is None


@pytest.mark.parametrize("high_capacity", [True, False])
def test_size_and_addresses_follow_the_kind_of_card(tmp_path, high_capacity):
    master = Master(tmp_path, high_capacity)
    assert master.initialise()
    assert master.command(58) == 0
    assert master.send(b"\xff" * 4)[0] == (0xC0 if high_capacity else 0x80)
    assert master.command(9) == 0
    csd = int.from_bytes(master.receive(16), "big")
    if high_capacity:
        assert (csd >> 126, ((csd >> 48 & 0x3FFFFF) + 1) * 512 * 1024) == (1, 1 << 20)
    else:
        assert ((csd >> 62 & 0xFFF) + 1) << ((csd >> 47 & 7) + 2 + (csd >> 80 & 15)) == 1 << 20
        assert master.command(17, 3) == 0x20
    assert master.command(17, 1 << 20) == 0x40
    assert master.command(24, 3 if high_capacity else 3 * 512) == 0
    assert master.give(0xFE, BLOCK) == 0x05
    stored = bytearray(512)
    master.medium.read(3 * 512, stored)
    assert stored == BLOCK


def test_multiple_blocks_go_in_and_come_back(master):
    master.hz = 12_000_000
    assert master.command(25, 7) == 0
    for data in (BLOCK, BLOCK[::-1]):
        assert master.give(0xFC, data) == 0x05
        master.wait_until_free()
    assert master.send(b"\xfd\xff\xff") == b"\xff\xff\x00"
    master.wait_until_free()
    assert master.command(18, 7) == 0
    assert [master.receive(), master.receive()] == [BLOCK, BLOCK[::-1]]
    assert master.command(12) == master.command(13) == 0
    assert master.complaints == []


def test_a_busy_card_holds_its_output_low_and_ignores_commands(master):
    master.card.stall_ns = 250 * MS
    master.command(24)
    master.give(0xFE, BLOCK)
    began_ns = master.now_ns
    master.command(17)
    master.wait_until_free()
    assert master.now_ns - began_ns == pytest.approx(250 * MS, rel=0.001)
    assert "busy" in master.complaints[0]
    assert master.wait(lambda byte: byte != 0xFF) is None


def test_checksums_count_only_after_cmd59(master):
    assert master.command(16, 512, crc=0xFF) == 0
    assert master.command(59, 1) == 0
    assert master.command(16, 512, crc=0xFF) == 0x08
    master.command(24)
    assert master.give(0xFE, BLOCK) == 0x0B
    master.command(24)
    assert master.give(0xFE, BLOCK, crc16(BLOCK)) == 0x05
