"""Checked interpolants in μ, which serve long grids.

Series. A span of μ gets a Chebyshev series through 16 nodes, and is split until the last terms are
negligible. Three things could still hide between the nodes:

- The law has a feature finer than the nodes: a narrow or discrete law oscillates evenly in 1/μ. — The
  widest span is worked out from the law and the rate, before any solve.
- The peak moves to a rival hump, and back. — At a fixed time, L is within a known *bend* of its chord in μ.
  A hump that is further behind than that cannot win, and a nearer one is followed by a series of its own.
  So are the slopes at the edges beside the peak.
- A corner of L, at a jump of the rate plus an atom of the law, passes another. — With up to 200 atoms or
  kinks and 1,000 jumps, the crossings are listed, and spans end at them.

Where the peak does move, bisection corners the jump between two neighbouring values of the grid. Troughs
and peak windows are guarded in the same way.

Lines. Many samples under steps make L rough in μ, and no series fits. At a loose `rtol`, straight lines
between solves serve instead, with an error that is bounded and not estimated. The peak is at most a bend
above the chord of two peaks. It is at least the load at the time of either, which the solve at the other
end measures.

At a tight `rtol`, such a law is partly or wholly left to direct solves. So are a law with a CV of about
1e-3, a density that is infinite at its upper end, and kinks in a high derivative.
"""
