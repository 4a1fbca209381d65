"""The posterior probability of competing sets of faults, behind the strategy `auto`.

`search` finds the posterior, area by area, and `decision` turns it into what is reported.
"""

from tallyflow._faults.bayes.areas import MOST_SEEDS
from tallyflow._faults.bayes.decision import decide, explanations_in, group_leaders_among, model_average
from tallyflow._faults.bayes.prior import LEAK_SHARE, prior_of
