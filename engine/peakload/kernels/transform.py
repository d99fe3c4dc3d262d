"""Where a `Service` that was pickled by release 0.1.0 looks for its cached spectrum."""

from peakload.kernels.sinusoid.transform import Spectrum

__all__ = ["Spectrum"]
