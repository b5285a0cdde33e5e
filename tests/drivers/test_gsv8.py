"""The GSV-8's driver, codec and emulator, also against the maker's own library."""

import queue
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import DeviceError, Quality
from drivers._gsv8_codec import Command, Decoder, Layout, request
from sim.emulators import Gsv8Emulator
from tests.drivers.bench import LEFT, RIGHT, Machine, Virtual, good, honest, options_of

hexes = bytes.fromhex
FOUR_FLOATS = Layout(4, 4)
FRAME = hexes("AA 13 B0") + struct.pack(">4f", 1.5, -2, 0, 800) + hexes("85")


def amplifier(device="gsv8", keys=None, **state):
    channels = options_of(device, **keys or {})[1]
    emulator = Gsv8Emulator(Machine(), {n: each.model_dump() for n, each in channels.items()})
    vars(emulator).update(state)
    return emulator


@pytest.fixture
def maker():
    return pytest.importorskip("gsv86lib", reason="the maker's gsv86lib is not installed")


def parsed_by(maker, data):
    frames = queue.Queue()
    maker.GSV6_Protocol.GSV_6Protocol(frames, None).dataReceived(data)
    return list(frames.queue)


def test_requests_are_the_makers(maker):
    library = maker.GSV6_SeriallLib.GSV6_seriall_lib()
    assert request(Command.STOP) == library.buildStopTransmission()
    assert request(Command.START) == library.buildStartTransmission()
    assert request(Command.GET_VALUE) == library.buildGetValue()
    assert request(Command.READ_RATE) == library.buildGetDataRate()
    emulator, write = amplifier(), library.buildWriteDataRate(library.convertFloatToBytes(500.0))
    assert request(Command.WRITE_RATE, struct.pack(">f", 500)) == write
    answers = b"".join(emulator.receive(bytes([byte]), 0) for byte in write + library.buildGetDataRate())
    done, rate = parsed_by(maker, answers)
    assert (done.getAntwortErrorText(), library.convertToFloat(rate.getPayload())) == ("ERR_OK", (500,))


@pytest.mark.parametrize("format", ["float32", "int16", "int24"])
def test_the_makers_parser_reads_the_emulator_as_the_decoder_does(maker, format):
    stream = amplifier(keys={"format": format, "scale": 100.0}, range=5e5).due(0.5)
    theirs, ours = parsed_by(maker, stream)[1:], Decoder(Layout.of(stream)).feed(stream)[1]
    assert {(frame.getMesswertDataTypeAsString(), frame.getChannelCount() + 1) for frame in theirs} == {
        (format, 4)
    }
    assert [frame.isMesswertInputOverload() for frame in theirs] == (ours["status"] & 1 > 0).tolist()
    assert {frame.isMesswertInputOverload() for frame in theirs} == {False, True}
    if format == "float32":
        floats = maker.GSV6_SeriallLib.GSV6_seriall_lib().convertToFloat
        assert [list(floats(frame.getPayload())) for frame in theirs] == ours["values"].tolist()


@pytest.mark.parametrize(
    ("frame", "values"),
    [("AA 12 90 0000 8000 FFFF 85", [-32768, 0, 32767]), ("AA 11 A0 7FFFFF 800100 85", [-1, 256])],
)
def test_integers_are_offset_binary(frame, values):
    assert Decoder(Layout.of(hexes(frame))).feed(hexes(frame) * 2)[1]["values"].tolist() == [values]


@given(st.lists(st.binary(max_size=60) | st.integers(1, 6), max_size=12), st.lists(st.integers(0, 900)))
def test_any_cut_decodes_alike_and_the_frame_is_regained(pieces, cuts):
    stream = b"".join(FRAME * p if isinstance(p, int) else p for p in pieces) + FRAME * 4
    (places, whole), decoder = Decoder(FOUR_FLOATS).feed(stream), Decoder(FOUR_FLOATS)
    cut = [decoder.feed(stream[a:b])[0] for a, b in pairwise([0, *sorted(cuts), len(stream) + 900])]
    assert np.concatenate(cut).tolist() == places.tolist()
    assert whole["values"][-2:].tolist() == [[1.5, -2, 0, 800]] * 2
    assert len(decoder.pending) < len(FRAME)


@pytest.mark.parametrize("joined_at", range(0, 20, 3))
def test_values_that_look_like_a_frame_are_not_taken_for_one(joined_at):
    mimic = hexes("AA 13 B0  42 00 00 85  AA 13 B0 00  85 AA 85 AA  00 00 00 00  85")
    stream = mimic * 5 + FRAME * 3 + mimic * 5
    places = Decoder(FOUR_FLOATS).feed(stream[joined_at:])[0] + joined_at
    assert places.tolist() == list(range(100, 260, 20))  # from the first frame that is not ambiguous


@pytest.mark.parametrize(
    "damage", [b"\x00" + FRAME[1:], FRAME[:7] + FRAME[8:], FRAME[:7] + b"\xaa" + FRAME[7:]]
)
def test_a_corrupt_frame_takes_up_its_period(damage):
    bench = Virtual("gsv8")
    bench.read(0.5)
    frames = bench.emulator._frames

    def damaged_once(times, numbers):
        bench.emulator._frames = frames
        return damage + frames(times, numbers)[len(FRAME) :]

    bench.emulator._frames = damaged_once
    block = bench.read(0.8)[LEFT]
    assert 1 <= bench.driver.errors <= 2
    assert block.value == pytest.approx(Machine().reading(LEFT, block.time), abs=4e5 * Machine.speed * 0.0005)


def test_an_overload_keeps_its_value_is_marked_and_is_still_reported_afterwards():
    bench = Virtual("gsv8", emulator=amplifier(range=5.5e5))
    for block in bench.read(2.0).values():
        assert block.value.max() == pytest.approx(5.5e5)
        assert set(block.quality[block.value > 5.4999e5]) == {Quality.SATURATED}
        assert len(good(block)) > 500 and honest(good(block)).all()
    bench.emulator.range = np.inf
    assert set(bench.read(3.0)[LEFT].quality[20:]) == {Quality.GOOD}
    assert "input overload" in bench.driver.problem
    bench.read(12.1)
    assert not bench.driver.problem


def test_a_six_axis_error_is_flagged():
    bench = Virtual("gsv8", emulator=amplifier(six_axis_error=True))
    assert set(bench.read(0.4)[RIGHT].quality) == {Quality.FLAGGED}
    assert "six-axis" in bench.driver.problem


@pytest.mark.parametrize(("asked", "rate", "writes"), [(None, 400, 0), (400.0, 400, 0), (2000.0, 2000, 1)])
def test_the_rate_is_written_only_if_the_file_asks_for_another_and_nothing_else_is(asked, rate, writes):
    bench = Virtual("gsv8", emulator=amplifier(rate=400.0), keys={"rate": asked})
    block = bench.read(0.6)[LEFT]
    assert honest(block).all()
    assert np.median(np.diff(block.time)) == pytest.approx(1 / rate, rel=1e-3)
    assert [each for each in bench.emulator.commands if each not in (0x23, 0x24, 0x3B, 0x8A)] == [
        0x8B
    ] * writes


@pytest.mark.parametrize(
    ("state", "keys", "words"),
    [
        ({"rate": 10.0}, {}, "10 values a second, too few"),
        ({"write_protected": True}, {"rate": 500.0}, "refuses to write its rate: it is write-protected"),
        ({}, {"rate": 40_000.0}, "try a lower rate"),
        ({}, {"column": 5}, "sends 4 values, but column 5"),
        ({}, {"format": "int16"}, "sends float32, but format is int16"),
    ],
)
def test_an_amplifier_that_does_not_suit_the_file_is_explained(state, keys, words):
    with pytest.raises(DeviceError, match=words):
        Virtual("gsv8", emulator=amplifier(**state), keys=keys)


def test_a_line_that_carries_too_few_frames_is_explained():
    bench = Virtual("gsv8", drift=-0.4)
    bench.read(2.3)
    assert "600 frames a second arrive instead of 1000" in bench.driver.problem
