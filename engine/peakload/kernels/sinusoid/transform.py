"""H(ω) = ∫ e^(−iωu) (1 − G(u)) du for a compiled law, at a cost that does not grow with ω."""

from math import pi
from typing import NamedTuple

from peakload._checks import Floats
from peakload.kernels.gauss import EPS, FRACTION, RULE, TERMS
from peakload.kernels.jit import inline, loop
from peakload.kernels.lanes import load, spread, total
from peakload.kernels.proxies import AT, ATOM_BLOCK, MASS, atom_block, block_row, proxy_positions
from peakload.kernels.sinusoid.sincos import sine_versine

# Columns of a panel: its Gauss weights times its values, then its derivatives at each end.
WEIGHTED, LEFT, RIGHT = 0, TERMS, 2 * TERMS
# Rows of the doubt array: the law is uncertain by HEIGHT over a stretch of WIDTH from START.
HEIGHT, WIDTH, START = range(3)

# Up to this phase across half a panel, the Gauss rule is exact to rounding; past it, integration by
# parts (which is exact for a polynomial) no longer amplifies rounding.
_BY_PARTS = 4.0
# Sixteen proxies reproduce a wave to 1e-15 over this many radians.
_PROXY_PHASE = 3.0
# A fit's error swings about once per term, so only this many radians of it can add up.
_COHERENT = 32.0


class Spectrum(NamedTuple):
    """A law, laid out for its transform."""

    edges: Floats
    panels: Floats
    atoms: Floats
    proxies: Floats
    doubt: Floats
    mean: float
    rises: bool = False


@inline
def _end_term(panels: Floats, panel: int, column: int, x: float, revolutions: float) -> tuple[float, float]:
    """e^(−2πi revolutions) Σ P⁽ʳ⁾ / (ix)^(r+1), as its real part and minus its imaginary part."""
    inverse = 1 / x
    factor, even, odd = -inverse * inverse, 0.0, 0.0
    for r in range(TERMS - 2, -1, -2):
        even = even * factor + panels[panel, column + r]
        odd = odd * factor + panels[panel, column + r + 1]
    real, down = odd * factor, even * inverse
    sine, versine = sine_versine(revolutions)
    return real * (1 - versine) - down * sine, down * (1 - versine) + real * sine


@loop
def _of_panels(law: Spectrum, frequency: float) -> tuple[float, float]:
    cosines, sines, real, down = spread(0.0), spread(0.0), 0.0, 0.0
    # Survival only falls, so from a height s on the rest adds at most 2s/ω: here, far less than rounding.
    negligible = 2e-18 * min(2 * pi * frequency * law.mean, 1.0) ** 2
    for panel in range(len(law.panels)):
        if abs(law.panels[panel, LEFT]) < negligible and not law.rises:
            break
        a, b = law.edges[panel], law.edges[panel + 1]
        half = (b - a) / 2
        x = 2 * pi * frequency * half
        if x <= _BY_PARTS:
            sine, versine = sine_versine(frequency * (a + (b - a) * load(RULE, FRACTION, 0)))
            weighted = half * load(law.panels, panel, WEIGHTED)
            cosines = cosines + weighted * (1.0 - versine)
            sines = sines + weighted * sine
        else:
            real_a, down_a = _end_term(law.panels, panel, LEFT, x, frequency * a)
            real_b, down_b = _end_term(law.panels, panel, RIGHT, x, frequency * b)
            real += half * (real_a - real_b)
            down += half * (down_a - down_b)
    return real + total(cosines), down + total(sines)


@loop
def _of_atoms(law: Spectrum, frequency: float) -> tuple[float, float]:
    omega, count = 2 * pi * frequency, law.atoms.shape[1] - TERMS
    sines, versines, first = spread(0.0), spread(0.0), 0
    while first < count:
        size = atom_block(law.atoms, first, count, _PROXY_PHASE / omega, law.mean)
        if size:
            at = proxy_positions(law.atoms, first, size)
            mass = load(law.proxies, block_row(first, size, ATOM_BLOCK), 0)
        else:
            size, at, mass = TERMS, load(law.atoms, AT, first), load(law.atoms, MASS, first)
        sine, versine = sine_versine(frequency * at)
        sines = sines + mass * sine
        versines = versines + mass * versine
        first += size
    return total(sines) / omega, total(versines) / omega


@loop
def transform(law: Spectrum, frequency: float) -> tuple[float, float, float]:
    """Re H, −Im H and a bound on their error, as shares of the mean, at ω = 2π frequency."""
    real, down = _of_panels(law, frequency)
    more_real, more_down = _of_atoms(law, frequency)
    reach, error = _COHERENT / (2 * pi * frequency), 0.0
    for box in range(law.doubt.shape[1]):
        error += law.doubt[HEIGHT, box] * min(law.doubt[WIDTH, box], reach)
    rounding = EPS * (16 + len(law.panels) / 8 + law.atoms.shape[1] ** 0.5 / 4)
    return (real + more_real) / law.mean, (down + more_down) / law.mean, error / law.mean + rounding
