"""The constants that choose a trait's test, each with its reason.

`geoperm.permute.plan.plan_test` makes the choice, and docs/method/plan.md has it as a table.
Constants that only tune the speed of one estimator stay beside that estimator.
"""

# Is the null discrete? A few samples then decide how high a shuffle can score, and a statistic that
# only approximates the observed one may miss a step of the null by many powers of ten.

# With fewer residual degrees of freedom, refitting moves a score by more than the t law allows for.
FEWEST_DF = 30
# One sample with this share of a trait's sum of squares leaves too little to blur the null's steps.
DECIDING_SHARE = 0.9
# One with this share decides the far tail. Under a kinship it decides at every level, because
# whitening spreads it over its relatives.
LEADING_SHARE = 0.5
# The far tail begins here. It is the stricter of the two levels that the calibration suite judges.
FAR_TAIL = 0.002
# An allele with more carriers has so many ways to score high that its steps are small.
FEW_CARRIERS = 6
# A rare allele's best score matters if its chance is at least this share of the chance that a
# commoner marker scores as high. A smaller share moves p by less than the default precision.
NOTICEABLE_STEP = 0.05
# If so many commoner markers are expected to pass that score, it is never a shuffle's top score.
SURELY_PASSED = 20

# Is the trait shuffled within blocks? Both its spread and the genotypes must differ along an axis.

# The level of each of those two tests, over all axes. Blocks cost power and time, so only one trait
# in a hundred should get them for nothing.
SPREAD_LEVEL = 0.01
# A block needs about so many samples to have enough shuffles of its own.
SAMPLES_A_BLOCK = 16
# More blocks in a stratum confine the shuffle further, but hardly even out the spread any more.
MOST_BLOCKS = 8

# Is p counted among plain shuffles, or sampled?

# So many pilot shuffles choose. They are left out of the estimate, so the choice cannot bias it.
PILOT_SHUFFLES = 256
# At about this p, counting and sampling cost the same for hard calls. Where the sampler costs more,
# the bound is lower in proportion.
SMALLEST_COUNTED = 0.15
# The sampler costs so many times more if it must seek a direction among a marker's columns.
COST_WITH_DIRECTIONS = 3
# It costs so many times more if it must whiten markers that plain shuffles take as they are.
COST_WITH_WHITENING = 2
# One draw of the sampler costs about as much as so many plain shuffles.
DRAW_COST = 2

# When has the sampler fallen short?

# A score that passes the best of any shuffle by this share is out of reach, and not merely rounded.
OUT_OF_REACH = 0.001
# The sampler stops after so many draws, times 1 / precision^2. An ordinary trait needs about 2.
WORK_BOUND = 100
# If one draw then makes over this share of the estimate, a larger one may not have been seen yet.
LARGEST_SHARE = 0.03

# Is the paper's estimate trusted? These limits are the paper's own.

# Above either of these, serial counting overcounts, and p is counted instead (Sections 3.2, 3.4).
LARGEST_NOMINAL = 2e-4
LARGEST_ESTIMATE = 0.1
# Below this nominal p, the estimate is reported as unreliable (footnote 4).
SMALLEST_NOMINAL = 1e-20

# May a trait share its null with others?

# Its sorted values must correlate at least so well with normal scores. Below that, the next test
# would fail in any case.
NEAR_NORMAL_SCORES = 0.9995
# Ties and other differences from those scores may move log p by this share of `precision`.
MOST_SHARING_ERROR = 0.5
# Near the largest possible score p falls in steps, so a shared curve is not read above this one.
HIGHEST_SHARED_SCORE = 0.75

# Is the genome streamed, and p found from the mean number of peaks?

# A smaller genome is shuffled whole in about the time that a sample of it would take.
FEWEST_STREAMED_MARKERS = 20_000
# The run checks that approximation against full shuffles, and accepts an error of so much.
STREAMED_TOLERANCE = 0.1
# A genome that fails is held in memory if it has at most so many calls, at up to 25 bytes each.
MOST_CALLS_HELD = 6e7
# A larger one has its p-values corrected by at most this factor. Beyond it, the run stops.
LARGEST_CORRECTION = 1.5
# If a gene's window leaves under this share of the sampled markers, or about 200, they cannot stand
# for the rest of the genome. That rest is then small, and is shuffled whole.
LEAST_SAMPLED_SHARE = 0.1
