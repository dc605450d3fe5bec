from collections import Counter

import numpy as np
import pytest

from hdsrt.radio.timestamps import TimestampCheck


@pytest.mark.parametrize(
    ("stamps", "placed", "bad"),
    [
        ([0, 10, 20, 30], {0: 0, 1: 10, 2: 20, 3: 30}, 0),
        ([0, 50, 60, 70], {0: 0, 1: 50, 2: 60, 3: 70}, 0),
        ([0, 10, 5, 15], {0: 0, 1: 10, 2: 5, 3: 15}, 0),
        ([0, 10**15, 20, 30], {0: 0, 1: 10, 2: 20, 3: 30}, 1),
        ([-7, 10, 20], {0: 0, 1: 10, 2: 20}, 1),
        ([0, 999, -5, 30], {0: 0, 2: 20, 3: 30}, 2),
        ([0, 999, 50, 60], {0: 0, 2: 50, 3: 60}, 1),
    ],
)
def test_a_block_is_placed_only_where_a_neighbour_confirms_it(stamps, placed, bad):
    events, buffer, got = Counter(), np.zeros((2, 10), dtype=np.complex64), {}
    check = TimestampCheck(0, events)
    for number, stamp in enumerate(stamps):
        buffer[:] = number
        got |= {int(block[0, 0].real): index for block, index in check.push(buffer, stamp)}
    assert (got, events["bad_timestamp"]) == (placed, bad)
