import contextlib
import os
import struct
import subprocess

import numpy as np
import pytest
import zmq
from hdsrt_drivers.gnuradio.messages import BadMessage, parse
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.processes import free_port, running

HEADER = struct.pack("<HBQQQ", 0x5FF0, 1, 0, 1, 0)
# Sends four vectors of two, with a tag of every kind that a PMT can be.
FLOWGRAPH = """
import sys, pmt
from gnuradio import blocks, gr, zeromq
many = pmt.make_dict()
for n in range(100):
    many = pmt.dict_add(many, pmt.from_long(n), pmt.list2(pmt.PMT_T, pmt.intern("x")))
values = [
    pmt.make_tuple(pmt.from_uint64(2**40), pmt.from_double(0.25)),
    pmt.PMT_T, pmt.PMT_F, pmt.intern("text"), pmt.from_long(-5), pmt.from_long(-2**40),
    pmt.from_complex(1 - 2j), pmt.make_vector(2, pmt.from_double(1.5)),
    pmt.PMT_NIL, many, pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    *(getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3])
      for kind in "u8 s8 u16 s16 u32 s32 u64 s64 f32 f64 c32 c64".split()),
]
tags = [gr.tag_utils.python_to_tag((0, pmt.intern(str(n)), value, pmt.intern("source")))
        for n, value in enumerate(values)]
graph = gr.top_block()
source = blocks.vector_source_c([1j * n for n in range(8)], False, 2, tags)
sink = zeromq.push_sink(gr.sizeof_gr_complex, 2, sys.argv[1], 100, True)
graph.connect(source, sink)
graph.run()
sys.stdin.read()
"""


def test_reads_past_every_kind_of_tag_that_gnu_radio_sends(gnuradio_python, tmp_path):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    command = [gnuradio_python, "-c", FLOWGRAPH, endpoint]
    with (
        running(command, stdin=subprocess.PIPE, env={**os.environ, "HOME": str(tmp_path)}),
        zmq.Context() as context,
        context.socket(zmq.PULL) as socket,
    ):
        socket.rcvtimeo = 90_000
        socket.connect(endpoint)
        message = parse(memoryview(socket.recv()), chains=2)
    values = [tag.value for tag in sorted(message.tags, key=lambda tag: int(tag.key))]
    assert values[:8] == [(2**40, 0.25), True, False, "text", -5, -(2**40), 1 - 2j, (1.5, 1.5)]
    assert values[8:] == [None] * 15
    np.testing.assert_array_equal(message.samples, 1j * np.array([[0, 2, 4, 6], [1, 3, 5, 7]]))


@pytest.mark.parametrize(
    "pmt",
    [b"\x0c\x00\x00\x00\x01" * 5000, b"\x08\xff\xff\xff\xff" + b"\x06" * 200_000, b"\x07" * 5000],
    ids=["deep tuples", "a long vector", "deep pairs"],
)
def test_tags_beyond_the_limits_are_refused(pmt):
    with pytest.raises(BadMessage, match="too many, or nested too deeply"):
        parse(HEADER + pmt, chains=1)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.lists(st.integers(0, 14), max_size=60).map(bytes))
def test_any_bytes_are_a_message_or_refused(body):
    with contextlib.suppress(BadMessage):
        assert len(parse(HEADER + body, chains=1).samples) == 1
