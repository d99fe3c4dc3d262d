"""`help` is enough: every public name has its sections, and its examples run."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import peakload as pl

PUBLIC = {name: each for name in pl.__all__ if callable(each := getattr(pl, name))}
PUBLIC |= {
    f"{kind.__name__}.{name}": each
    for kind in (pl.Service, pl.Arrivals, pl.Pathway)
    for name in dir(kind)
    if name[0] != "_" and callable(each := getattr(kind, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described_under_a_short_signature(name):
    each, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    assert "\nExamples\n--------\n" in text
    assert inspect.isclass(each) or "\nReturns\n-------\n" in text
    if each not in (pl.AccuracyWarning, pl.Arrivals):
        signature = inspect.signature(each)
        listed = re.split(r"\n\n\w+\n-", text.partition("\nParameters\n----------\n")[2])[0]
        described = {word for line in listed.splitlines() if line[:1].isalpha() for word in line.split(", ")}
        assert described == set(signature.parameters) - {"self"}
        assert len(str(signature)) < 800


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "pd": pd, "pl": pl, "xr": xr}
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(examples)
    assert failed == 0 < tried
