"""The pooled reserves in plain loops, written from the methods' formulas and with nothing of the package.

A peer's amounts are arrays of origins by lags, with NaN in the future cells. Step s leads from lag s to lag s + 1.
"""

from typing import NamedTuple

import numpy as np


class Peer(NamedTuple):
    paid: np.ndarray
    outstanding: np.ndarray
    volume: np.ndarray


class Ratios(NamedTuple):
    """For one step, with a value for each peer."""

    credible: np.ndarray
    within: np.ndarray
    error: np.ndarray


def credible_ratio(numerators, denominators, if_unseen):
    """Bühlmann-Straub with the peers as risks and their origins as periods, and a within variance for each peer."""
    peers = len(numerators)
    weight, own, squares, degrees = np.zeros((4, peers))
    for j in range(peers):
        cells = [(w, x / w) for x, w in zip(numerators[j], denominators[j], strict=True) if w > 0 and not np.isnan(x)]
        if cells:
            weight[j] = sum(w for w, _ in cells)
            own[j] = sum(w * x for w, x in cells) / weight[j]
            squares[j] = sum(w * (x - own[j]) ** 2 for w, x in cells)
            degrees[j] = len(cells) - 1
    seen = weight > 0
    if not seen.any():
        return Ratios(np.full(peers, if_unseen), np.zeros(peers), np.zeros(peers))

    total = weight.sum()
    mean = weight @ own / total
    spread = weight @ (own - mean) ** 2
    pooled = squares.sum() / degrees.sum() if degrees.any() else spread / max(1, seen.sum() - 1)
    within = (squares + pooled / 2) / (degrees + 0.5)
    between = 0.0
    if seen.sum() > 1 and degrees.any():
        by_chance = ((1 - weight / total) * within)[seen].sum()
        between = max(0.0, (spread - by_chance) / (total - weight @ weight / total))
    if between == 0 and pooled == 0:
        return Ratios(np.full(peers, mean), within, np.zeros(peers))

    precision = weight / (between * weight + within)
    z = between * precision
    collective = precision @ own / precision.sum()
    return Ratios(collective + z * (own - collective), within, (1 - z) * (between + (1 - z) / precision.sum()))


class Pool:
    """Each method gives an array of reserves for peer j, by origin. An origin is a year."""

    def __init__(self, peers, tail=1.0):
        self.peers = peers
        self.tail = tail
        self.steps = peers[0].paid.shape[1] - 1
        self.links = []
        self.settled = []
        self.still_open = []
        for s in range(self.steps):
            paid_before = [peer.paid[:, s] for peer in peers]
            paid_after = [peer.paid[:, s + 1] for peer in peers]
            payments = [peer.paid[:, s + 1] - peer.paid[:, s] for peer in peers]
            open_before = [peer.outstanding[:, s] for peer in peers]
            open_after = [peer.outstanding[:, s + 1] for peer in peers]
            self.links.append(credible_ratio(paid_after, paid_before, 1.0))
            self.settled.append(credible_ratio(payments, open_before, 0.0))
            self.still_open.append(credible_ratio(open_after, open_before, 1.0))

    def latest_lags(self, j):
        return (~np.isnan(self.peers[j].paid)).sum(axis=1) - 1

    def latest(self, j):
        return np.array([self.peers[j].paid[i, lag] for i, lag in enumerate(self.latest_lags(j))])

    def factor_from(self, j, lag):
        return np.prod([step.credible[j] for step in self.links[lag:]]) * self.tail

    def to_ultimate(self, j):
        return np.array([self.factor_from(j, lag) for lag in self.latest_lags(j)])

    def credible_chain_ladder(self, j):
        return self.latest(j) * (self.to_ultimate(j) - 1)

    def credible_benktander(self, j, decay=0.75):
        latest = self.latest(j)
        developed = 1 / self.to_ultimate(j)
        volume = self.peers[j].volume
        reserves = np.zeros(len(latest))
        for i in range(len(latest)):
            nearness = decay ** np.abs(np.arange(len(latest)) - i)
            loss_ratio = nearness @ latest / (nearness @ (developed * volume))
            reserves[i] = (1 - developed[i]) * (latest[i] + (1 - developed[i]) * loss_ratio * volume[i])
        return reserves

    def case_development(self, j):
        ultimates = self.latest(j)
        for i, lag in enumerate(self.latest_lags(j)):
            outstanding = self.peers[j].outstanding[i, lag]
            for s in range(lag, self.steps):
                ultimates[i] += outstanding * self.settled[s].credible[j]
                outstanding *= self.still_open[s].credible[j]
        return ultimates * self.tail - self.latest(j)

    def blend(self, j, decay=0.75):
        return 0.75 * self.case_development(j) + 0.25 * self.credible_benktander(j, decay)

    def standard_error(self, j, origins, correlation=0.25):
        """Of the sum of these origins' reserves."""
        lags = self.latest_lags(j)
        projected = self.latest(j)
        errors = np.zeros(self.steps)
        for s, step in enumerate(self.links):
            future = [i for i in origins if lags[i] <= s]
            starts = projected[future]
            variance = step.within[j] * np.abs(starts).sum() + step.error[j] * starts.sum() ** 2
            errors[s] = self.factor_from(j, s + 1) ** 2 * variance
            projected[future] *= step.credible[j]
        return np.sqrt((1 - correlation) * errors.sum() + correlation * np.sqrt(errors).sum() ** 2)
