"""The best linear predictor from dense covariance matrices. It shares no code with the package."""

import numpy as np


def predict(x, variance, cross, target_variance, mean, design=None, target_design=None):
    """Predictions and their mean squared errors.

    `variance` is Var(X) and `cross` is Cov(targets, X). `mean` is the known coefficients of the design,
    "credibility" for their generalised least squares estimate, or a row of weights that estimates the one mean.
    """
    design = np.ones((len(x), 1)) if design is None else design
    target_design = np.ones((len(cross), 1)) if target_design is None else target_design
    precision = np.linalg.inv(variance)
    weights = cross @ precision
    unexplained = target_design - weights @ design
    constant = 0
    if isinstance(mean, str):
        weights = weights + unexplained @ np.linalg.solve(design.T @ precision @ design, design.T @ precision)
    elif np.ndim(mean) == 2:
        weights = weights + unexplained @ mean
    else:
        constant = unexplained @ np.atleast_1d(mean)
    mse = target_variance - 2 * (weights * cross).sum(1) + ((weights @ variance) * weights).sum(1)
    return constant + weights @ x, mse


def shares(left, right, columns):
    """Whether each row of `left` is in the same class as each row of `right`."""
    return np.all([left[name].to_numpy()[:, None] == right[name].to_numpy() for name in columns], axis=0)


def random_effects(rows, targets, variances, within, collective):
    """Any model that is a sum of class effects. `variances` maps each tuple of columns to its variance."""
    weight = rows["weight"].to_numpy()
    variance = np.diag(within / weight) + sum(b * shares(rows, rows, term) for term, b in variances.items())
    cross = sum(b * shares(targets, rows, term) for term, b in variances.items())
    mean = (weight / weight.sum())[None] if collective == "weighted" else collective
    return predict(rows["ratio"].to_numpy(), variance, cross, sum(variances.values()), mean)
