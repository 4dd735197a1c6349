"""Can a grid or a multi-start search beat step 1 of the likelihood model?

It tries 20 simulated studies of 3,400 records, and two bootstrap resamples of each.
"""

import warnings

import numpy as np
from make_example import example
from scipy.optimize import minimize

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth._utils.parallel import new_key


def loss_function(frame):
    size, days = frame["release_size"].to_numpy() - 74, frame["days"].to_numpy()
    molted = (frame["recapture_size"] - frame["release_size"]).to_numpy() >= 2 - 5e-5

    def loss(point):
        ratio = days * np.exp(-point[0] - point[1] * size)
        inside = ratio[~molted][ratio[~molted] < 1]
        penalties = 20 * ((~molted).sum() - len(inside))
        return penalties - np.log1p(-inside).sum() - np.log(np.minimum(ratio[molted], 1)).sum()

    return loss


warnings.simplefilter("ignore", lg.GrowthWarning)
leads, local_misses = [], []
for seed in range(20):
    tags = lg.read_tags(example(seed, 3400, cv=(0.15, 0.45, 0.7)[seed % 3]))
    fit = lg.bootstrap(lg.fit(lg.MoltLikelihood(), tags), 2, rng=seed)
    counts = [np.ones(len(tags)), *(times_drawn(new_key(seed), i, len(tags)) for i in range(2))]
    for times, (a, b, *_) in zip(counts, [fit.params, *fit.replicates.to_numpy()], strict=True):
        loss = loss_function(tags.frame.loc[tags.frame.index.repeat(times.astype(int))])
        grid = [(u, v) for u in np.linspace(4, 5.8, 90) for v in np.linspace(-0.01, 0.05, 60)]
        starts = [(4.7, 0.02), *sorted(grid, key=loss)[:40:4]]
        found = [minimize(loss, start, method="Nelder-Mead").fun for start in starts]
        ours = loss((np.log(a) + 74 * b, b))
        leads.append(min(found) - ours)
        local_misses.append(found[0] - ours)
leads, local_misses = np.array(leads), np.array(local_misses)
print(f"Beaten in {(leads < -1e-7).sum()} of {len(leads)}; the smallest lead is {leads.min():.1e}.")
print(f"One Nelder-Mead search fell short by over 0.01 in {(local_misses > 0.01).sum()},", end=" ")
print(f"by up to {local_misses.max():.1f}.")
