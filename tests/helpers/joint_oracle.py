"""The joint tariff on the rows themselves, with dense matrices and the plain iteration b = D / d."""

from itertools import pairwise

import numpy as np


def laplacian(pairs, count):
    matrix = np.zeros((count, count))
    for first, second in {tuple(sorted(pair)) for pair in pairs if pair[0] != pair[1]}:
        matrix[[first, second], [first, second]] += 1
        matrix[[first, second], [second, first]] -= 1
    return matrix


def chain(count):
    return laplacian(zip(range(count - 1), range(1, count), strict=True), count) + 1 / count


def connected_map(pairs, count):
    return laplacian(pairs, count) + np.eye(count) / count


def _roughness(logs, matrix):
    return np.sum(np.expm1(logs) ** 2) if matrix is None else logs @ matrix @ logs


def fit(classes, links, ratio, weight, power, prior=1.0):
    """`classes` has each row's class for each term. `links` has a matrix P for each, or None for a plain term."""
    counts = [codes.max() + 1 if matrix is None else len(matrix) for codes, matrix in zip(classes, links, strict=True)]
    ends = np.cumsum([1, *counts])
    places = [slice(start, end) for start, end in pairwise(ends)]
    columns = [np.eye(count)[codes] for codes, count in zip(classes, counts, strict=True)]
    design = np.hstack([np.ones((len(ratio), 1)), *columns])
    logs = np.zeros(ends[-1])
    logs[0] = np.log(weight @ ratio / np.sum(weight * prior))
    between = np.full(len(links), 0.05)
    effective = np.zeros(len(links))
    for _ in range(300):
        mean = prior * np.exp(design @ logs)
        scale = np.sum(weight**2 * (ratio - mean) ** 2) / (weight @ mean)
        if power != 1:
            scale = weight @ (ratio - mean) ** 2 / np.sum(mean**power)
        within = scale * len(ratio) / (len(ratio) - 1 - effective.sum())
        information = weight * mean ** (2 - power)
        score = design.T @ (information * (ratio / mean - 1))
        penalty = np.zeros((len(logs), len(logs)))
        for place, matrix, variance in zip(places, links, between, strict=True):
            relativity = np.exp(logs[place])
            if matrix is None:
                score[place] += within / variance * relativity ** (1 - power) * (1 - relativity)
                penalty[place, place] = np.diag(within / variance * relativity ** (2 - power))
            else:
                score[place] -= within / variance * matrix @ logs[place]
                penalty[place, place] = within / variance * matrix
        inverse = np.linalg.inv(design.T @ (information[:, None] * design) + penalty)
        shrunk = np.diag(inverse @ penalty)
        effective = np.array([count - shrunk[place].sum() for count, place in zip(counts, places, strict=True)])
        step = inverse @ score
        logs += step
        roughness = [_roughness(logs[place], matrix) for place, matrix in zip(places, links, strict=True)]
        settled = np.abs(step).max() < 1e-11 and np.allclose(roughness / effective, between, rtol=1e-10, atol=0)
        if settled:
            premium = mean * (weight @ ratio) / (weight @ mean)
            return {"premium": premium, "within": within, "between": between, "effective": effective}
        if np.abs(step).max() < 0.01:
            between = roughness / effective
    raise AssertionError(f"The oracle did not settle: {between}, {np.abs(step).max()}")
