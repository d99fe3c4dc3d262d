import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakload.store import batch
from peakload.store.job import Job, Receipt
from peakload.sweeps.blocks import Blocks
from peakload.sweeps.study import Study

LAWS = ["exponential", "deterministic", "erlang:k=2"]
GRID = {"mu": [1, 2, 3, 4, 5], "ra": [0.2, 0.5, 1], "t": [0, 1, 2, 3]}


def job_in(shape):
    study = Study.checked(LAWS, **GRID)
    return Job(
        study, Blocks(study.grid.sizes, dict(zip(study.grid.axes, shape, strict=True))), "float64", False
    )


def numbered(job):
    """Every variable with a number of its own in each cell."""
    shapes = {
        name: [job.blocks.sizes[dim] for dim in dims] for name, dims in job.study.grid.variables.items()
    }
    return {name: 1.0 + np.arange(np.prod(shape)).reshape(shape) for name, shape in shapes.items()}


def add(held, job, index):
    values = numbered(job)
    held.add(Receipt(index, 0, None), {name: values[name][at] for name, at in job.regions(index).items()})


@given(st.tuples(*[st.integers(1, 4)] * 4), st.randoms())
def test_a_block_is_whole_once_its_receipt_is_out_in_whatever_order_they_come(shape, random):
    job = job_in(shape)
    wanted = numbered(job)
    file = {name: np.zeros_like(values) for name, values in wanted.items()}

    def write(name, region, values):
        assert file[name][region].shape == values.shape
        file[name][region] += values

    held, done = batch.Batch(job, write), []
    order = sorted(range(len(job.blocks)), key=lambda index: index + 4 * random.random())
    for index in order:
        add(held, job, index)
        if random.random() < 0.2 or index == order[-1]:
            for receipt in held.flush():
                done.append(receipt.block)
                for name, region in job.regions(receipt.block).items():
                    assert (file[name][region] == wanted[name][region]).all()
    assert sorted(done) == sorted(order)


def test_neighbours_take_one_write_for_each_variable():
    job, written = job_in((1, 1, 3, 4)), []
    held = batch.Batch(job, lambda name, region, values: written.append(name))
    for index in (1, 0, 2, 4, 3):
        add(held, job, index)
    held.flush()
    assert sorted(written) == sorted(job.study.grid.variables)


@pytest.mark.parametrize(("seconds", "due"), [(60, [True] * 4), (0.03, [False, False, False, True])])
def test_a_slow_block_is_never_held_back(monkeypatch, seconds, due):
    job, found = job_in((1, 1, 3, 4)), []
    monkeypatch.setattr(batch, "time", SimpleNamespace(monotonic=itertools.count(0, seconds).__next__))
    held = batch.Batch(job, lambda *_: None)
    for index in range(4):
        add(held, job, index)
        found.append(held.is_due)
        if found[-1]:
            held.flush()
    assert found == due
