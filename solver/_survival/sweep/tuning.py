"""Every tuning number of the sweep, with its reason.

Those under "The error figure" decide what the reported error is, so after changing one run
``make accuracy``. The others choose the mesh and the order of attempts. The comparison of two
orders has the last word, so a poor value there costs time or raises, and gives no wrong answer.
"""

# --- The error figure ---

GAP_SAFETY = 2.5  # on the gap between two orders, which can understate the lower order's error
PANEL_GAP_SHARE = 0.1  # of a panel's largest gap: the higher order errs where the two cross too
UNSEEN_SHARE = 0.2  # of a tail sweep's atol: the mesh leaves so small a state to neither order
# Roundings that a value has gathered, in units of its last bit: a fixed part, some for each cell
# crossed, and some for the arrivals. They partly cancel, so a large total counts as its root.
ROUNDINGS_AT_FIRST = 60
ROUNDINGS_PER_CELL = 12
ROUNDINGS_PER_ARRIVAL, ARRIVAL_POWER = 2, 0.75
ROUNDINGS_ROOT_FACTOR = 30
MOST_ROUNDINGS = 1500
ROUNDINGS_OF_PEAK = 150  # a polynomial's largest value spreads this many over its whole panel
ROUNDINGS_OF_DENSITY = 500  # on the terms that cancel when the density is a derivative
DROPPED_MASS_SLOPE = 20  # dropped mass could have failed within this fraction of a panel: 1 / 20
FLAT_SPAN_SLOPE = 50  # the most that survival changes with the shape, for the defects of one span

# --- Orders: (chooses the mesh, gives the answer) ---
# High orders need fewer points, and low ones make smaller rounding errors.

ABSOLUTE_ORDERS = 28, 30
RELATIVE_ORDERS = 24, 28
CAUTIOUS_ORDERS = 20, 24
ROUGH_ORDERS, ROUGH_ATOL = (22, 26), 1e-11  # enough for a tolerance above this one

# --- What is dropped ---

NEGLIGIBLE_SHARE = 1e-5  # of atol: a sweep may drop this much on each of thousands of cells
FAILURE_TOP = 1e-18  # the survival that is lost in rounding beside 1, where a failure sweep starts
BEYOND_REACH_SHARE = 1e-2  # of atol: what may still happen after a sweep has stopped early
FLAT_SPAN_SHARE = 1 / 300  # of atol: what a span may misplace by taking its mean intensity

# --- When a polynomial counts as resolved ---

NOISE = 16  # roundings in a last coefficient; refining on less would never end
FINEST_ATOL = 1e-15  # likewise for a probability near 1
# How far the last coefficients may exceed the tolerance. The answer is read directly, so it gets
# least. Errors in the outflows of a long chain largely cancel, so those get more, by its length.
ANSWER_SLACK = 0.3
ABSOLUTE_STATE_SLACK, RELATIVE_STATE_SLACK = 1.0, 2.0
OUTFLOW_SLACK, OUTFLOW_SLACK_PER_EQUATION = (2.0, 30.0), 0.1
# In a tail the last coefficients also hold errors made upstream. They count for a tenth, and
# the decay of the middle ones is extrapolated instead, which overstates the error 15 times.
UPSTREAM_DISCOUNT, FORECAST_DISCOUNT = 10, 15
# The e-folds that the values on one cell may span, and that its exponential factor may. Beyond
# them rounding errors cross a cell faster than the solution falls. Survival first, then failure.
WIDEST_RANGE = 9.0, 5.0
STEEPEST_TILT = 40.0, 12.0
FINEST_CELL = 10  # cells for each e-fold of the tolerance, across the narrowest true feature

# --- The mesh of shapes ---

FIRST_MESH_EXCESS = 0.3  # the start is resolved with room to spare, since the state sharpens
MERGE_EXCESS = 0.03  # and a merged cell with more, or it would be split again at once
NARROWEST_FIRST_CELL = 1e-6
MOST_FIRST_CELLS = 1000  # a smooth start needs dozens; one that is noise would be halved for hours
GRADING = 0.375  # where the cell at a = 0 is split: products of many P are steepest there
FAST_CROSSINGS = 8  # of the last cell in one panel, above which its slope cancels

# --- The width of a panel ---

FIRST_CROSSINGS = 1.5  # of the last cell, in the first panel
# The excess falls more slowly than width ** order, so the exponents are above 1.
GROWTH_POWER, GROWTH_SAFETY, MOST_GROWTH = 1.1, 0.9, 6.0
SHRINK_POWER, SHRINK_SAFETY, MOST_SHRINKING = 1.6, 0.85, 0.02
SUPPLIED_GROWTH = 0.5  # of t: a user's function may end soon after the times that matter
EVEN_PANELS, STRETCH = 4, 0.1  # the last few before a stop are made equal, stretched this much
# A panel resolves about this many arrivals, plus some spreads of the count so far.
ARRIVALS_PER_PANEL, SPREADS_PER_PANEL = 8, 6
MOST_SWING = 2.0  # e-folds by which a changing intensity may rescale the unknowns in a panel
SWING_POWER = 0.7  # with scatter in arrivals the last equations swing most, but hold little
SHORTEST_PANEL = 1e-9  # of t: what starts from 0 after a break has no relative accuracy to give
FORCED_EXCESS = 1e-9  # stands for the excess of so short a panel, so that the next is longer
JUMP_CONTRAST = 10  # how much faster λ must change just past a span for that to be a jump

# --- The rule over growth scatter ---

OMITTED_SHARE = 0.02  # of atol, for the tails of the factor
RULE_MARGIN = 1e-4  # of the tolerance: the step is aimed there, as many defects sharpen the life
RULE_REFINEMENT = 0.75  # the factor on that step for each further attempt

# --- The batch of further shapes, for periodic inspection ---

PROFILE_NODES = 0.38  # for each e-fold of the tolerance, and each unit of √b
PROFILE_MARGIN = 1.0  # further such units
CROWD_SHARPENING = 20  # e-folds in the number of defects that make a front twice as sharp
ROUGH_PROFILE = 0.92  # the share of a series that the lower order keeps
LEAST_PROFILE = 1e-32  # a chance of failing within b that counts as none
RIPPLES_FADE = 1e-13  # the survival below which a series gives way to its final value
OVERSHOOT_ORDER = 18

# --- Attempts ---

SURVEY_ATOL = 1e-12  # of the first sweep, which alone meets the default promise for most times
LOOSEST_SURVEY = 1e-7  # a looser one saves little, and tells nothing of the tails
SURVEY_FOR_DENSITY = 2e-6  # of the error allowed in a density or a hazard of 1/2
MOST_CAUTION = 3
CAUTION_FACTOR = 20.0  # by which each further attempt tightens the goal
FINEST_RTOL = 1e-14
RTOL_RANGE = 1e-13, 1e-7  # of a sweep for a tail: below is rounding, and above risks a repeat
TAIL = 1e-3  # a probability below this needs a sweep of its own for relative accuracy
LEAST_PROBABILITY = 1e-100  # no smaller one is pursued
FURTHER_DEPTH = 1e-60  # how far one sweep looks below the last for a value past the promised range
TAIL_MARGIN = 0.1  # of the error allowed in a tail, for the sweep's atol
# An absolute sweep serves errors above the first, and relative ones below the second, which no
# relative sweep reaches.
ABSOLUTE_SERVES = 2e-13, 1e-11
ALIKE = 1e4  # a failed goal counts against another unless that one is this much finer
DENSITY_MARGIN = 0.1  # a derivative loses about one digit
PLATEAU = 1e-3  # t pdf over the probability, below which it loses too many
DENSITY_ATOL_SHARE = 1e-2
DENSITY_LEAD = 0.999  # of the first time wanted: from then on the density is held to the goal
DENSITY_RTOL = 1e-7  # of the density's own chain: a tenth of the promise
EARLY_ARRIVALS = 100  # a quantile is sought this far before asking whether it is ever reached
CACHED_SWEEPS = 32

# --- Work ---

LONG_CHAIN = 150  # equations times members from which loading the compiled solver repays itself
LONG_CHAIN_AHEAD = 500  # arrivals by the horizon, with which it is used from the start
LONG_SWEEP = 3000  # equations solved by the lower order, after which that is so too
MOST_SOLVES = 5_000_000  # Sylvester equations in one sweep: a few minutes
SOLVES_PER_CELL = 20  # what a cell costs even when it is empty
