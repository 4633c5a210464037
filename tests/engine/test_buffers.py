"""Rows, short blocks and long ones come out as if each row had been added alone."""

import numpy as np
import pyarrow as pa
import pytest

from backtester.results.buffers import Buffer

SCHEMA = pa.schema(
    {"count": pa.int64(), "label": pa.string(), "amount": pa.float64(), "symbol": pa.string()}
)


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_keeps_its_order_and_values(seed):
    random, written, expected = np.random.default_rng(seed), [], []
    buffer = Buffer(SCHEMA, written.append)
    for count in range(60):
        length, layers = int(random.choice([1, 5, 40, 900])), int(random.integers(1, 4))
        symbols = [f"S{each}" for each in range(length)]
        labels = tuple(random.choice(["a", "b", None], layers))
        amounts = random.normal(size=(length, layers)).T
        buffer.add_block(length, (count, labels, amounts, symbols), layers)
        expected += [
            (count, labels[layer], amounts[layer, row], symbols[row])
            for layer in range(layers)
            for row in range(length)
        ]
        if random.random() < 0.5:
            expected.append((count, "single", None, None))
            buffer.add(expected[-1])
        if random.random() < 0.1:
            buffer.flush()
    buffer.flush()
    table = pa.concat_tables(written)
    assert list(zip(*table.to_pydict().values(), strict=True)) == expected
