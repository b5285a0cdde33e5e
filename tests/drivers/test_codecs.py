"""The decoders against published byte examples, and against any cut and any corruption."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import _amt21, _optoncdt, _orbis, _qsb, _text

hexes = bytes.fromhex
QSB_LINE = b"s 0E 000001F4 00000200 !\r\n"
STREAMS = {
    "optoncdt": (lambda: _optoncdt.Decoder(1), hexes("38 7F 87"), 1, [32760]),
    "optoncdt, two values": (lambda: _optoncdt.Decoder(2), hexes("03 4A 80 2D 75 CF"), 1, [643, 64877]),
    "orbis": (_orbis.Decoder, hexes("64 48 8B 00"), 1, [0x488B, 0]),
    "qsb": (_qsb.Decoder, QSB_LINE, 0, [0x0E, 500, 512]),
    "text": (lambda: _text.Decoder(3), b"t=17, angle:-1.5e1;.25\r\n", 1, [17, -15, 0.25]),
}


@pytest.mark.parametrize(
    ("wire", "count"),
    [("AB 61", 8619), ("E4 F9", 14820), ("00 C0", 0), ("FF 3F", 16383), ("00 00", None), ("FF FF", None)],
)
def test_amt21_examples(wire, count):
    assert _amt21.decode(hexes(wire)) == count


@given(st.binary(max_size=4), st.integers(0, 15))
def test_amt21_takes_any_bytes_and_notices_any_flipped_bit(reply, bit):
    if _amt21.decode(reply) is not None:
        assert _amt21.decode((int.from_bytes(reply) ^ 1 << bit).to_bytes(2)) is None


@pytest.mark.parametrize("name", STREAMS)
@given(st.lists(st.binary(max_size=60) | st.integers(1, 6), max_size=12), st.lists(st.integers(0, 900)))
def test_any_cut_decodes_alike_and_the_frame_is_regained(name, pieces, cuts):
    make, frame, part, expected = STREAMS[name]
    stream = b"".join(frame * p if isinstance(p, int) else p for p in pieces) + frame * 12
    whole, decoder, edges = make().feed(stream)[part], make(), [0, *sorted(cuts), len(stream) + 900]
    cut = [decoder.feed(stream[a:b])[part] for a, b in pairwise(edges)]
    np.testing.assert_array_equal(np.concatenate(cut), whole)
    assert whole[-6:].tolist() == [expected] * 6


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize(
    "junk", [b"1", b"1 ", b"\x64", b"\x00", np.random.default_rng(1).bytes(999)], ids=len
)
def test_endless_junk_is_not_kept(name, junk):
    decoder = STREAMS[name][0]()
    for _ in range(5):
        decoder.feed(junk * (5000 // len(junk)))
        assert len(decoder.pending) <= 1025


def test_qsb_counts_are_signed_and_corrupt_lines_are_counted():
    rows, corrupt = _qsb.Decoder().feed(b"s 0E FFFFFFFE FFFFFFFF !\r\ns 0E 0000G1F4 00000200 !\r\n")
    assert (rows.tolist(), corrupt) == ([[0x0E, -2, 2**32 - 1]], 1)


def test_a_text_line_with_a_field_too_many_or_too_few_is_left_out():
    numbers, rows = _text.Decoder(2).feed(b"1,2\n1,2,3\n12\nready\n5\t6\n")
    assert (numbers.tolist(), rows.tolist()) == ([0, 4], [[1, 2], [5, 6]])
