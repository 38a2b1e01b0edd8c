"""The pooled methods against their dense oracle, on random pools."""

import numpy as np
import polars as pl
import pytest
from pooled_oracle import Peer, Pool
from support import close

from credframe import reserving

POOLED = {"cumulative": True, "peer": "company", "loss": "paid", "incurred": "incurred"}
METHODS = ["credible_chain_ladder", "credible_benktander", "case_development", "blend"]
every_seed = pytest.mark.parametrize("seed", range(4))


def random_peer(random, origins, lags):
    """It has a pattern and a noise of its own, and some case reserves that are zero or negative."""
    volume = random.uniform(50, 500, origins)
    pattern = random.uniform(0.3, 0.8) ** np.arange(lags)
    noise = random.lognormal(0, random.uniform(0.05, 0.4), (origins, lags))
    paid = np.cumsum(0.3 * np.outer(volume, pattern) * noise, axis=1)
    signs = random.choice([1, 0, -0.1], (origins, lags), p=[0.86, 0.07, 0.07])
    outstanding = np.outer(volume, pattern) * random.uniform(0.2, 0.6, (origins, lags)) * signs
    is_future = np.add.outer(np.arange(origins), np.arange(lags)) >= origins
    return Peer(np.where(is_future, np.nan, paid), np.where(is_future, np.nan, outstanding), volume)


def random_peers(seed):
    """The first has reached the last lag, and the others may be younger or older."""
    random = np.random.default_rng(seed)
    lags = random.integers(4, 7)
    sizes = [lags + seed % 2, *random.integers(3, lags + 1 + seed % 2, random.integers(2, 6))]
    return [random_peer(random, origins, lags) for origins in sizes]


def as_rows(peers):
    rows = []
    for company, peer in enumerate(peers):
        first_origin = 2025 - len(peer.volume)
        for origin, lag in np.argwhere(~np.isnan(peer.paid)).tolist():
            paid = peer.paid[origin, lag]
            incurred = paid + peer.outstanding[origin, lag]
            rows.append((company, first_origin + origin, lag, paid, incurred, peer.volume[origin]))
    return pl.DataFrame(rows, ["company", "origin", "development", "paid", "incurred", "volume"], orient="row")


@every_seed
@pytest.mark.parametrize("name", METHODS)
def test_reserves(name, seed):
    peers = random_peers(seed)
    tail = 1.0 if seed < 2 else 1.07
    reserves_of = getattr(Pool(peers, tail), name)
    result = getattr(reserving, name)(as_rows(peers), tail=tail, **POOLED)
    close(result["reserve"], np.concatenate([reserves_of(j) for j in range(len(peers))]), atol=1e-9)


@pytest.mark.parametrize("decay", [0, 0.4, 1])
def test_any_decay(decay):
    peers = random_peers(5)
    pool = Pool(peers)
    result = reserving.blend(as_rows(peers), decay=decay, **POOLED)
    close(result["reserve"], np.concatenate([pool.blend(j, decay) for j in range(len(peers))]), atol=1e-9)


@every_seed
def test_standard_errors(seed):
    peers = random_peers(seed)
    pool = Pool(peers, tail=1.03)
    of_origins = []
    of_totals = []
    for j, peer in enumerate(peers):
        origins = range(len(peer.volume))
        of_origins += [pool.standard_error(j, [origin]) for origin in origins]
        of_totals.append(pool.standard_error(j, origins))
    rows = as_rows(peers)
    close(reserving.blend(rows, level=0.9, tail=1.03, **POOLED)["standard_error"], of_origins, atol=1e-9)
    close(reserving.totals(rows, reserving.blend, tail=1.03, **POOLED)["standard_error"], of_totals)
