"""Ctrl-C at the worst moment: just as the netCDF library's lock has been taken."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import pytest
import xarray as xr
from xarray.backends import locks

import peakload as pl
from peakload.reports.plan_files import write_plan
from store.runs import assert_exponential, sweep


@contextmanager
def ctrl_c_at(moment):
    """Yield the signals sent. A lock that is left held fails the test, where a user would wait for ever."""
    taken, sent, stuck = count(), [], []

    def enter(self, *_, **__):
        if not self.lock.acquire(timeout=2):
            stuck.append(self)
        elif next(taken) == moment:
            sent.append(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
        return True

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(locks.SerializableLock, "__enter__", enter)
        patch.setattr(locks.SerializableLock, "acquire", enter)
        for each in (locks.HDF5_LOCK, locks.NETCDFC_LOCK):
            patch.setattr(each, "lock", threading.Lock())
        try:
            yield sent
        finally:
            assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
        assert not (stuck or locks.HDF5_LOCK.locked() or locks.NETCDFC_LOCK.locked())


def test_ctrl_c_at_any_lock_stops_a_sweep_that_then_resumes(capsys, tmp_path):
    for moment in count(0, 3):
        args = ["--mu", "1,2", "--ra", "0.5,1", "--t", "0:24:5", "-o", tmp_path / f"{moment}.nc", "--resume"]
        with ctrl_c_at(moment) as sent:
            assert sweep(capsys, *args)[0] == (130 if sent else 0)
        assert sweep(capsys, *args)[0] == 0
        assert_exponential(xr.load_dataset(args[-2]))
        if not sent:
            break
    assert moment > 10


@pytest.mark.parametrize("moment", [0, 1, 4])
def test_ctrl_c_leaves_no_half_of_a_plan(tmp_path, moment):
    (counts := tmp_path / "counts.csv").write_text("hour,calls\n" + "".join(f"{n},9\n" for n in range(24)))
    plan = pl.plan(arrivals=counts, service="exponential:mean=1h")
    with ctrl_c_at(moment), pytest.raises(KeyboardInterrupt):
        write_plan(plan, tmp_path / "plan.nc")
    assert list(tmp_path.iterdir()) == [counts]


def test_a_thread_that_gets_no_signals_writes_a_file_too(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        path = pool.submit(pl.sweep_to_file, tmp_path / "a.nc", "exponential", mu=[1, 2], t=[0, 5]).result()
    assert_exponential(xr.load_dataset(path))
