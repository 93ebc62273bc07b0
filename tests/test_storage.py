"""A job's output is read back as it was written, or is known to be damaged."""

from dataclasses import dataclass

import numpy as np
import pytest

from odtr.arrays import Array
from odtr.storage.table import DamagedFile, StoredOutput, write_output


@dataclass(frozen=True)
class Arrays:
    arrays: list[Array]


def test_arrays_keep_their_own_lengths_and_types(tmp_path):
    arrays = [np.arange(5), np.arange(3, dtype=np.int8), np.array([True, False]), np.zeros(0)]
    arrays += [np.array(["a", None], object), np.array([np.nan, 1]), np.ones((4, 2), np.float32)]
    write_output(tmp_path / "out", Arrays(arrays))
    found = StoredOutput("out", tmp_path / "out", Arrays).get().arrays
    for read, written in zip(found, arrays, strict=True):
        np.testing.assert_array_equal(read, written, strict=True)


def test_a_changed_byte_is_noticed(tmp_path):
    numbers = np.random.default_rng(1).normal(size=1000)
    write_output(path := tmp_path / "out", Arrays([numbers]))
    content = bytearray(path.read_bytes())
    content[4000] ^= 1
    path.write_bytes(content)
    with pytest.raises(DamagedFile):
        StoredOutput("out", path, Arrays).get()
