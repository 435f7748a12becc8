"""Every tuned number of the joint model and its estimands.

All were set on the real data sets that docs/evidence/ calls tuned on, unless a comment says
otherwise. `python -m benchmarks.accuracy.ablation` shows what is lost without each.
"""

# The cells. Between separate samples a cell keeps its own values of Y only with this many records a
# side, or if a mean is this many standard errors from its parent's.
LEAF_SIZE = 40
LEAF_DISTINCT = 4.0

# In a cell of this many records, an X's rank there and its residual count equally.
RANKED_SIZE = 5.0

# The correlation within cells. The prior odds that the variables' direct effects on Y are slight.
SLIGHT_ODDS = 0.2
# If they are not, its log prior falls by the first of these times its eighth power, and rises by
# the second times the correlation, in the direction of the relation between cells.
CORRELATION_PRIOR = 1.5
SAME_SIGN = 0.4
# The sds of the biases in a slope between cells: of a main effect, however many labels it has; of
# any real difference, over the root of its degrees of freedom; of a variance or a third moment; and
# where cells differ less than chance would make them, as in a matched design.
MAIN_EFFECT_BIAS = 0.6
CONTRAST_BIAS = 1.0
MOMENT_BIAS = 0.15
MATCHED_BIAS = 0.7
# The degrees of freedom of Student's t for each slope, so that a wild one is outvoted.
CONTRAST_TAILS = 3.0
# The power on a biased slope's likelihood, as the biases are not independent.
CONTRAST_WEIGHT = 0.7

# The copula's shape. The sd of its error, as a share of the sd of the gap between the curves at
# correlations of 0 and 1, and the number of contrasts or pairs that halves the variance.
SHAPE_ERROR = 0.28
SHAPE_HALVING = 60.0
# In imputations that error is this many times as great, as ranking within cells undoes much of it.
LATENT_ERROR = 2.0
# The sd of the bias in a slope between cells of the same units that really differ.
SAME_UNITS_BIAS = 0.3
# About this share of the units that are in no cell of the other file are there, but mislabelled.
MISLABELLED = 0.25

# The scale of the gap between a reference's partial correlation and the files', on Fisher's scale.
DRIFT = 0.06
# For the copula's shape, even a large reference is worth no more than this many pairs.
REFERENCE_PAIRS = 300.0

# Pairs. The prior sds of the bends in a true pair's mean, and of the steps in its log spread.
MEAN_BEND = 0.2
SPREAD_STEP = 0.3
# This share of a true pair's noise is twice as wide.
WIDE_SHARE = 0.1

# Links. Where X explains nothing, up to this share of right links may look like wrong ones.
STRAYS = 0.6
# So may this further share, where scores tell the two kinds apart.
SCORED_STRAYS = 0.2
# The prior log-odds that a candidate is right: with no score, with a middling score, and beyond
# what a probability claims, since linkers tend to claim too little for their best links.
BARE_ODDS = 1.4
SCORED_ODDS = 3.5
CLAIM_BONUS = 1.5
# The correlation of linked records from which the data alone judge the links. Below it the linker's
# claims are held to more firmly.
TELLING_CORRELATION = 0.6
# The prior log-odds that links are one to one, where few records have several claims on them.
# It was set on the binary outcomes too.
ONE_TO_ONE_ODDS = 20.0
# The model's error in the share of right links, relative to the sd of one link's being right:
# always, and where X explains nothing. The first was set on the simulated linkages too.
SHARE_ERROR = 0.05
WEAK_SHARE_ERROR = 0.5

# The curve. The most that the smooth fit counts for; the rest is isotonic, and keeps steps.
SMOOTH_SHARE = 0.9
# It counts for half as much where the partners are known and their excess kurtosis is this.
HEAVY_TAILS = 10.0
