import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.contour import ContourSet

import peakload as pl
from peakload.plots.figures import save_figure
from peakload.plots.sweep import sweep_figure
from peakload.plots.view import View
from peakload.sweeps.study import Study
from peakload.sweeps.sweep import in_memory
from store.runs import GAMMA, sweep

MU = np.geomspace(0.01, 100, 41)


def drawn(service="exponential", **grid):
    study = Study.checked(service, **grid)
    return sweep_figure(View.of_study(study, in_memory(study)))


def dots(axes):
    return [line.get_xydata()[0] for line in axes.lines if line.get_marker() == "o" and len(line.get_xdata())]


def test_curves_show_the_load_against_the_rule_with_peak_and_lag_whatever_t_is():
    [axes] = drawn(mu=0.5, rate=4, t=[3, 4]).axes
    (t, rule), (_, load) = (line.get_data() for line in axes.lines[:2])
    lag, swing = np.arctan(GAMMA / 0.5) / GAMMA, 4 / np.hypot(0.5, GAMMA)
    assert axes.get_xlim() == (0, 24)
    np.testing.assert_allclose(rule, 8 + 8 * np.sin(GAMMA * t), atol=1e-9)
    np.testing.assert_allclose(load, 8 + swing * np.sin(GAMMA * (t - lag)), atol=1e-9)
    np.testing.assert_allclose(dots(axes)[0], [6 + lag, 8 + swing])
    assert f"lag {lag:.3g} h" in axes.get_legend().get_texts()[0].get_text()


def test_a_narrow_peak_lies_on_the_drawn_curve():
    burst = pl.Arrivals.steps([1000], edges=[5.004, 5.005], period=24)
    [axes] = drawn("deterministic:mean=0.002", arrivals=burst).axes
    assert axes.lines[0].get_ydata().max() == pytest.approx(2)
    assert axes.lines[1].get_ydata().max() == pytest.approx(1)


@pytest.mark.parametrize("mu", [MU, np.random.default_rng(0).permutation(MU)])
def test_the_contour_of_the_map_is_where_the_closed_form_gives_one_percent(mu):
    axes = drawn(mu=mu, ra=[1, 0, 0.5]).axes[0]
    [contour] = [each for each in axes.collections if isinstance(each, ContourSet)]
    mu, ra = contour.get_paths()[0].vertices.T
    error = 100 * ((1 + ra) / (1 + ra * mu / np.hypot(mu, GAMMA)) - 1)
    assert axes.get_xscale() == "log"
    assert ra.max() == 1
    np.testing.assert_allclose(error[ra > 0.1], 1, rtol=0.01)


def test_one_amplitude_gives_error_and_lag_against_mu():
    errors, lags = (axes.lines[0].get_ydata() for axes in drawn(mu=MU).axes)
    np.testing.assert_allclose(errors, 100 * (2 / (1 + MU / np.hypot(MU, GAMMA)) - 1), rtol=1e-6)
    np.testing.assert_allclose(lags, np.arctan(GAMMA / MU) / GAMMA, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("service", "grid", "panels", "said"),
    [
        ("deterministic", {"mu": [1 / 24, 1]}, 2, "flat at 24"),
        ("exponential", {"ra": [0, 0.5, 0.7, 1]}, 3, "flat at 1"),
        ("exponential", {"mu": MU, "ra": [0, 0.5, 1], "rate": 0}, 2, "the load is flat"),
        ("exponential", {"mu": [50, 60, 70, 80], "ra": [0.1, 0.5, 1]}, 2, "within 1 % everywhere"),
        ([f"erlang:k={k}" for k in range(1, 9)], {"mu": MU, "ra": [0, 0.5, 1], "t": 1}, 10, "first 6 of 8"),
        (["exponential", "deterministic:mean=9"], {"t": [100, 1e4]}, 1, "lag 4.5 h"),
    ],
)
def test_every_shape_of_grid_draws_without_a_warning(tmp_path, service, grid, panels, said):
    study = Study.checked(service, **grid)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        save_figure(View.of_study(study, in_memory(study)), tmp_path / "a.svg")
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    assert sum(each.get("id", "").startswith("axes_") for each in root.iter()) == panels
    assert said in " ".join(root.itertext())


def test_labels_stay_text_in_any_script(tmp_path):
    labels = ["_first", r"$\broken{$ & <b>", "外来 é"]
    study = Study.checked(dict.fromkeys(labels, "exponential"), time_unit="$^$")
    save_figure(View.of_study(study, in_memory(study)), tmp_path / "a.svg")
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()}
    assert {*labels, "Time ($^$)"} <= texts


@pytest.mark.slow
@pytest.mark.parametrize(("store", "name", "mark"), [("nc", "a.png", b"\x89PNG"), ("zarr", "a.pdf", b"%PDF")])
def test_a_stored_result_is_drawn_from_its_file(capsys, tmp_path, store, name, mark):
    grid = ["--mu", "log:0.1:10:900", "--ra", "0:1:3", "-o", tmp_path / f"a.{store}"]
    assert sweep(capsys, *grid, "--plot", tmp_path / name)[::2] == (0, "")
    assert (tmp_path / name).read_bytes().startswith(mark)
