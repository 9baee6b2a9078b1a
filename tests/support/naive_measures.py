"""Slow, obvious twins of the measures' kernels. They build the whole distance matrix."""

import numpy as np
from scipy.spatial.distance import cdist


def standardise(x):
    return (x - x.mean()) / x.std()


def delay_vectors(x, dim, lag):
    return np.array([x[i : i + dim * lag : lag] for i in range(len(x) - (dim - 1) * lag)])


def gaps_in_time(n_points):
    return np.abs(np.subtract.outer(np.arange(n_points), np.arange(n_points)))


def approximate_entropy(x, dim, tolerance, lag, metric):
    def phi(length):
        points = delay_vectors(x, length, lag)
        return np.log((cdist(points, points, metric) <= tolerance * x.std()).mean(axis=1)).mean()

    return phi(dim) - phi(dim + 1)


def correlation_sums(x, dim, lag, theiler, radii):
    points = delay_vectors(standardise(x), dim, lag)
    distances = cdist(points, points)[gaps_in_time(len(points)) > theiler]
    return [(distances < radius).mean() for radius in radii]


def kolmogorov_entropy(x, dim, lag, tolerance, theiler):
    points = delay_vectors(standardise(x), dim, lag)
    close = cdist(points, points, "chebyshev") <= tolerance
    steps = partings = 0
    for i, j in np.argwhere(np.triu(close, theiler + 1)):
        for ahead in range(1, len(points) - j):
            steps += 1
            if not close[i + ahead, j + ahead]:
                partings += 1
                break
    return -np.log(1 - partings / steps)


def target_variances(x, dim, lag):
    x = standardise(x)
    points, futures = delay_vectors(x[:-1], dim, lag), x[(dim - 1) * lag + 1 :]
    distances = cdist(points, points)
    np.fill_diagonal(distances, np.nan)
    mean, spread = np.nanmean(distances), np.nanstd(distances)
    curve = []
    for radius in np.linspace(max(0, mean - 4 * spread), mean + 4 * spread, 25):
        sets = [futures[row <= radius] for row in distances]
        if variances := [members.var(ddof=1) for members in sets if len(members) >= 30]:
            curve.append(np.mean(variances))
    return curve


def prediction_error(x, dim, lag, k):
    x = standardise(x)
    points, futures = delay_vectors(x[:-1], dim, lag), x[(dim - 1) * lag + 1 :]
    half = len(points) // 2
    errors = []
    for point, future in zip(points[half:], futures[half:], strict=True):
        near = np.argsort(np.linalg.norm(points[:half] - point, axis=1))[:k]
        model = np.linalg.lstsq(np.column_stack([np.ones(k), points[near]]), futures[near])[0]
        errors.append(abs(model[0] + model[1:] @ point - future))
    return np.mean(errors)
