"""How fast a metered input wanders, judged from its own readings."""

import numpy as np

from tallyflow._arrays import Floats, Mask

FEWEST_READINGS = 2
_ENOUGH_READINGS = 6
JUMP = 4.5  # standard deviations of the change from one reading to the next
_MAD_SIGMAS = 1.4826
_GRID = np.geomspace(1e-5, 3.0, 64)  # of the rate that would explain the changes with no noise at all
_MOST_JUDGED = 3000


def wander_of(times: Floats, readings: Floats, sigma: Floats, doubts_spikes: bool) -> tuple[float, Floats]:
    """The usual standard deviation of the change in one unit of time, and that which holds up to each time.

    The two differ where the reading jumps, as when a pump starts: there the input may move as far as it did.
    With `doubts_spikes` it may not if the very next reading is back, or a spike would be its own excuse.
    """
    read = np.flatnonzero(np.isfinite(readings))
    steps, changes, variances = np.diff(times[read]), np.diff(readings[read]), sigma[read] ** 2
    noise = variances[1:] + variances[:-1]
    rates = np.sqrt((changes**2 + noise) / steps)
    if len(read) < _ENOUGH_READINGS:
        return float(rates.max()), np.full(len(times), rates.max())
    typical = _MAD_SIGMAS * np.median(np.abs(changes) / np.sqrt(steps))
    is_jump = changes**2 > JUMP**2 * np.maximum(typical**2 * steps, noise)
    widest = float(np.sqrt(np.mean(rates[~is_jump] ** 2)))
    usual = widest and _likely_rate(widest * _GRID, steps, readings[read], variances, is_jump)
    if doubts_spikes:
        is_back = is_jump[:-1] & is_jump[1:] & (np.abs(changes[:-1] + changes[1:]) < np.abs(changes[:-1]) / 2)
        is_jump &= ~(np.append(is_back, False) | np.append(False, is_back))
    between = np.concatenate([[usual], np.where(is_jump, np.maximum(rates, usual), usual), [usual]])
    # Where the meter was out, the input may have jumped unseen, as it does at other times.
    is_gap = np.concatenate([[read[0] > 0], steps > 3 * np.median(steps), [read[-1] < len(times) - 1]])
    unseen = np.sqrt(usual**2 + np.sum(changes[is_jump] ** 2) / steps.sum())
    between[is_gap] = np.maximum(between[is_gap], unseen)
    return usual, between[np.searchsorted(times[read], times)]


def _likely_rate(grid: Floats, steps: Floats, readings: Floats, variances: Floats, is_jump: Mask) -> float:
    """The posterior mean for a random walk seen through noise. The likeliest rate is too often 0."""
    mean, variance, misfit = (
        np.full(len(grid), readings[0]),
        np.full(len(grid), variances[0]),
        np.zeros(len(grid)),
    )
    # Of a long record, stretches from all over it are judged.
    stretch = np.arange(len(steps)) // (_MOST_JUDGED // 10)
    judged = np.flatnonzero(stretch % -(-len(steps) // _MOST_JUDGED) == 0)
    for row, follows in zip(judged.tolist(), np.diff(judged, prepend=-1) == 1, strict=True):
        reading, noise = readings[row + 1], variances[row + 1]
        if is_jump[row] or not follows:
            mean[:], variance[:] = reading, noise
            continue
        variance += grid**2 * steps[row]
        total, innovation = variance + noise, reading - mean
        misfit += np.log(total) + innovation**2 / total
        mean += variance / total * innovation
        variance *= noise / total
    weights = grid * np.exp((misfit.min() - misfit) / 2)
    return float(np.sqrt(weights @ grid**2 / weights.sum()))
