"""One row of rates, of any shape, laid out for the search."""

from functools import cached_property

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import LEVEL, Profile, summed
from peakload.arrivals.window import averaged
from peakload.kernels.gauss import EPS
from peakload.kernels.piecewise.cells import Rates
from peakload.kernels.piecewise.lattice import PADDING, Times
from peakload.kernels.piecewise.windows import Window
from peakload.problems.problem import Problem
from peakload.solve.layout import Met, endless, to_demand, within_period
from peakload.solve.tolerance import level_share

# Past this many equal steps, proxies cost less than a circular convolution.
_LATTICE_STEPS = 8192
_NO_STEPS = np.zeros((0, PADDING))


def laid_out(problem: Problem, window: float, rtol: float) -> "LaidOut":
    """Laws that are one for each flow all share the layout of their inflow."""
    if len(problem.laws) > len(problem.inflow.flows) or problem.lumps:
        return LaidOut(problem, window, rtol)
    key = ("search", window, rtol, (problem.present > 0).tobytes())
    if key not in problem.inflow.kept:
        problem.inflow.kept[key] = LaidOut(problem, window, rtol)
    return problem.inflow.kept[key]


class LaidOut:
    def __init__(self, problem: Problem, window: float, rtol: float) -> None:
        inflow, terms = problem.inflow, problem.terms
        (first, last), run = inflow.span, inflow.run
        self.period, self.span, self.window, self._share = (
            inflow.period,
            inflow.span,
            window,
            level_share(rtol),
        )
        self._wholes = [flow.shape for flow in inflow.flows]
        self._steady = np.array([term.steady for term in terms])
        # The rates as each law meets them; and as the kernels read them, with those who are present.
        self.met = self.profiles = [term.rate for term in terms]
        self.folds = [term.rate.period if term.steady else np.inf for term in terms]
        self.levels = [term.rate.mean * term.steady for term in terms]
        if run:
            # The slope just after the last time needs the rate there.
            end = run.end(window) + 1e-9 * (run.end(window) - run.start) + 64 * EPS * abs(run.end(window))
            self.met = [
                term.rate if term.steady else term.rate.between(run.start, end).merged() for term in terms
            ]
            self.profiles = [
                endless(rate.between(first - 1.001 * rate.period, end) if rate.period else rate)
                for rate in self.met
            ]
            # Remaining stays that follow Sₑ are those left by a constant rate since forever.
            count = sum(term.present > 0 for term in terms)
            self.profiles += [
                endless(Profile(np.array([run.start, end]), np.zeros((1, 1)), None), 1.0)
            ] * count
            self.folds, self.levels = self.folds + [np.inf] * count, self.levels + [1.0] * count
        self.reach, self._lumps, self._before_jumps = max(-first, last, 1e-300), (0.0, 0.0), np.zeros(0)
        if problem.lumps:
            # A last term with no law. The search also looks just before each of its jumps.
            load = problem.lumps.load
            self.profiles = [*self.profiles, load if load.period else endless(load)]
            self._lumps = load.mean if load.period else 0.0, load.error
            at = load.edges[:-1][np.abs(load.jumps(0)) > LEVEL * np.abs(load.coefs[:, 0]).max()]
            self._before_jumps = (
                np.append(at, load.edges[-1] if load.period else load.edges[0]) - 12 * EPS * self.reach
            )

    @cached_property
    def smooth(self) -> list[Profile]:
        return [averaged(rate, self.window) for rate in self.profiles]

    @cached_property
    def rates(self) -> Rates:
        (first, last), period, profiles = self.span, self.period, self.profiles
        demand = overall = to_demand(profiles, self.reach)
        if not period and last > first:
            overall = to_demand([averaged(rate, last - first) for rate in profiles], self.reach)
        starts = _edges(self.smooth, first, last if period else max(last - self.window, first))
        window = Window(to_demand(self.smooth, self.reach + self.window * (not period)), starts, self.window)
        peaks = [rate.extremes.peak / rate.mean if rate.period and rate.mean else 1.0 for rate in self.met]
        peaks += [1.0] * (len(self.folds) - len(peaks))
        steps = step_rows(profiles[0]) if period and len(profiles) == 1 else _NO_STEPS
        columns = self.folds, self.levels, peaks, [rate.error for rate in profiles]
        folds, levels, peakiness, errors = (np.array(each, float) for each in columns)
        early = self._before_jumps
        times = np.union1d(_edges(profiles, first, last), early[(early > first) & (early < last)])
        return Rates(
            demand,
            window,
            overall,
            times,
            steps,
            period,
            self._share,
            folds,
            levels,
            peakiness,
            errors,
            self._lumps,
        )

    @cached_property
    def skeletons(self) -> tuple[Profile, Profile]:
        """Rates with every jump and kink of a cycle's terms, and of their moving means."""

        def joined(rates: list[Profile]) -> Profile:
            # No two of these factors can cancel a jump.
            factors = 2 ** (np.arange(len(rates)) * 0.6180339887 % 1)
            return summed([rate.times(factor) for rate, factor in zip(rates, factors, strict=True)])

        return joined(self.profiles), joined(self.smooth)

    @cached_property
    def rate_peaks(self) -> Floats:
        """The time of the whole rate's peak, its height, and its mean over the busiest window."""
        (first, last), window = self.span, self.window
        if self.period:
            whole = summed(self._wholes)
            smooth = self.smooth[0] if len(self.profiles) == 1 else averaged(whole, window)
            return np.array([*whole.extremes[:2], smooth.extremes.peak])
        whole = summed([rate.between(first, max(last, first + window)) for rate in self._wholes])
        busiest = _peak_within(averaged(endless(whole), window), first, max(last - window, first))[1]
        return np.array([*_peak_within(whole, first, last), busiest])

    def meeting(self, present: Floats) -> Met:
        return Met(*self._sizes[:4], self._steady, self._sizes[4], present)

    def placed(self, t: Floats) -> Times:
        """Times by step and offset, if a circular convolution for each offset is cheaper than single
        points.
        """
        nowhere, rates = np.zeros(0, np.intp), self.rates
        t, count = within_period(t, self.period) if self.period else np.array(t), len(rates.times) - 1
        # A whole convolution costs about as much as a twentieth of its points one by one.
        if len(rates.steps) and len(t) >= (cost := count * (1 + count / 1024) / 20):
            step = np.searchsorted(rates.times, t, side="right") - 1
            offset = t - rates.times[step]
            # Offsets that differ by the rounding of a time are one offset.
            _, first, which = np.unique(
                np.rint(offset / rates.demand.slack), return_index=True, return_inverse=True
            )
            if len(first) * cost <= len(t):
                return Times(t, offset[first], which, step)
        return Times(t, np.zeros(0), nowhere, nowhere)

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        rows = [
            (
                rate.extremes.peak,
                rate.extremes.low,
                rate.masses.sum(),
                rate.edges[-1] - rate.edges[0],
                rate.error,
            )
            for rate in self.met
        ]
        peak, low, mass, lasted, error = np.array(rows).T
        return peak, low, mass, lasted, error


def are_equal_steps(profile: Profile) -> bool:
    count, period = len(profile.coefs), profile.edges[-1]
    even = np.abs(profile.edges - period * np.arange(count + 1) / count).max() <= 2 * EPS * period
    return bool(even and profile.period and profile.coefs.shape[1] == 1)


def step_rows(profile: Profile) -> Floats:
    """The step rows of a periodic rate; none unless it is equal steps, and not too many."""
    if len(profile.coefs) > _LATTICE_STEPS or not are_equal_steps(profile):
        return _NO_STEPS
    rates = profile.coefs[:, 0]
    changes = rates - np.roll(rates, 1)
    return np.pad(np.tile([rates, changes, np.abs(changes)], 2), ((0, 0), (0, PADDING)))


def _edges(rates: list[Profile], start: float, stop: float) -> Floats:
    edges = np.concatenate([rate.edges for rate in rates])
    return np.union1d([start, stop], edges[(edges > start) & (edges < stop)])


def _peak_within(rate: Profile, first: float, last: float) -> tuple[float, float]:
    return (
        rate.between(first, last).extremes[:2] if last > first else (first, float(rate.rate(np.array(first))))
    )
