"""Maximum likelihood for a mixture of normal classes, and the search over their number.

The parameters are the classes' log numbers, then their means, then their log spreads. The
numbers are free and the counts Poisson, which has the multinomial's maximum and no constraint.
Every start is a function of the data, so the same sample always gives the same answer.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lobstergrowth.population.histogram import Histogram
from lobstergrowth.population.inputs import Floats

SPREADS = ("proportional", "equal", "free")
MOST_CLASSES = 12
# A class with its own SD needs this many animals, or it fits a chance cluster.
FEWEST_ANIMALS = 5
# The search ends when this many extra classes in a row have failed to lower BIC.
PATIENCE = 2


class Classes(NamedTuple):
    number: Floats
    mean: Floats
    sd: Floats

    def below(self, sizes: Floats) -> Floats:
        """The expected number below each size (rows) in each class (columns)."""
        from scipy.special import ndtr

        return self.number * ndtr((sizes[:, None] - self.mean) / self.sd)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A maximum of the likelihood. `cov` is of the log numbers, the means and the log SDs."""

    classes: Classes
    spread: str
    loglik: float
    parameters: int
    bic: float
    cov: Floats

    def __len__(self) -> int:
        return len(self.classes.mean)


class Collapsed(NamedTuple):
    """A maximum that was refused, because its class at `size` had shrunk onto one value."""

    bic: float
    size: float
    classes: int


class Likelihood:
    """The likelihood of `k` classes whose SDs are tied together as `spread` says."""

    def __init__(self, histogram: Histogram, k: int, spread: str) -> None:
        full = histogram.counts > 0
        self.histogram, self.k, self.spread = histogram, k, spread
        self.counts = histogram.counts[full]
        lower, upper = histogram.edges[:-1][full], histogram.edges[1:][full]
        self.bounds = np.array([lower, upper])[..., None]  # shape (2, n_full_bins, 1)
        self.parameters = 3 * k - 1 if spread == "free" else 2 * k

    def unpack(self, theta: Floats) -> Classes:
        mean = theta[self.k : 2 * self.k]
        unit = mean if self.spread == "proportional" else np.ones(self.k)
        return Classes(np.exp(theta[: self.k]), mean, np.exp(theta[2 * self.k :]) * unit)

    def pack(self, classes: Classes) -> Floats:
        number, mean, sd = classes
        spread = np.log(sd / mean if self.spread == "proportional" else sd)
        if self.spread != "free":
            spread = np.array([np.average(spread, weights=number)])
        return np.concatenate([np.log(number), mean, spread])

    def jacobian(self, theta: Floats) -> Floats:
        """The derivatives of the log numbers, the means and the log SDs by the parameters."""
        k = self.k
        jacobian = np.eye(3 * k, len(theta))
        if self.spread != "free":
            jacobian[2 * k :, -1] = 1
        if self.spread == "proportional":
            jacobian[2 * k :, k : 2 * k] = np.diag(1 / theta[k : 2 * k])
        return jacobian

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient."""
        from scipy.special import log_ndtr

        number, mean, sd = self.unpack(theta)
        log_number = theta[: self.k]
        z = (self.bounds - mean) / sd  # shape (2, n_full_bins, k)
        z_lower, z_upper = z

        # Work in the nearer tail and in logs, so that a far outlier keeps a probability.
        near = log_ndtr(np.minimum(z_upper, -z_lower))
        far = log_ndtr(np.minimum(z_lower, -z_upper))
        log_share_inside = np.log(-np.expm1(np.minimum(far - near, -1e-300)))
        log_by_class = log_number + near + log_share_inside
        log_bin = np.logaddexp.reduce(log_by_class, axis=1, keepdims=True)

        # Each class's density at a bin's two edges, over the number expected in that bin.
        log_ratio = np.minimum(log_number - z**2 / 2 - log_bin, 50)
        at_lower, at_upper = np.exp(log_ratio) / np.sqrt(2 * np.pi)
        gradient = [
            number - self.counts @ np.exp(log_by_class - log_bin),
            self.counts @ (at_upper - at_lower) / sd,
            self.counts @ (z_upper * at_upper - z_lower * at_lower),
        ]
        total = self.histogram.total
        value = number.sum() - total - self.counts @ (log_bin[:, 0] - np.log(total))
        return float(value), np.concatenate(gradient) @ self.jacobian(theta)

    def scale(self, theta: Floats) -> Floats:
        """Rough standard errors, which free the optimiser from the unit and the sample size."""
        number, _, sd = self.unpack(theta)
        root = np.sqrt(number + 1)
        spread = 1 / root if self.spread == "free" else [1 / np.sqrt(number.sum())]
        return np.concatenate([1 / root, sd / root, spread])

    def limits(self) -> Floats:
        """The lower and upper bounds of each parameter."""
        low, high = self.bounds[0].min(), self.bounds[1].max()
        narrowest = np.diff(self.bounds, axis=0).min() / 4
        low = max(low, narrowest)
        log_number = np.log([1e-3, 2 * self.histogram.total])
        if self.spread == "proportional":
            log_spread = np.log([narrowest / high, high / low])
        else:
            log_spread = np.log([narrowest, high])
        spreads = self.k if self.spread == "free" else 1
        return np.repeat([log_number, [low, high], log_spread], [self.k, self.k, spreads], axis=0)

    def climb(self, start: Floats, steps: int) -> tuple[float, Floats]:
        """The log-likelihood and the parameters after so many steps uphill from a start."""
        from scipy.optimize import Bounds, minimize

        limits = self.limits()
        origin = np.clip(start, limits[:, 0], limits[:, 1])
        scale = self.scale(origin)

        def scaled(step: Floats) -> tuple[float, Floats]:
            value, gradient = self(origin + step * scale)
            return value, gradient * scale

        best = minimize(
            scaled,
            np.zeros(len(origin)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds((limits[:, 0] - origin) / scale, (limits[:, 1] - origin) / scale),
            options={"ftol": 1e-14, "gtol": 1e-4, "maxiter": steps, "maxcor": 30},
        )
        return -float(best.fun), origin + best.x * scale

    def collapsed(self, theta: Floats) -> bool:
        """Whether a class has shrunk until one recorded value holds most of it."""
        _, mean, sd = self.unpack(theta)
        # A shared SD is held up by the other classes, so it may go a little lower.
        least = 1 / 2 if self.spread == "free" and self.k > 1 else 1 / 3
        return bool((sd < least * self.histogram.width_at(mean)).any())

    def accept(self, loglik: float, theta: Floats) -> Mixture | None:
        """The fit, if this is a true maximum at which every class can be told from the rest."""
        classes, scale = self.unpack(theta), self.scale(theta)
        # With a shared SD a tiny class may soak up stray sizes, if they are few.
        tiny = classes.number[classes.number < FEWEST_ANIMALS].sum()
        if tiny > (0 if self.spread == "free" else 0.02 * self.histogram.total):
            return None
        hessian = self._scaled_hessian(theta, scale)
        gradient = self(theta)[1] * scale
        if np.linalg.eigvalsh(hessian)[0] < 1e-5 or np.abs(gradient).max() > 0.01:
            return None
        order = np.argsort(classes.mean)
        rows = np.concatenate([order, self.k + order, 2 * self.k + order])
        jacobian = (self.jacobian(theta) * scale)[rows]
        total = self.histogram.total
        number = classes.number[order] * total / classes.number.sum()
        return Mixture(
            Classes(number, classes.mean[order], classes.sd[order]),
            self.spread,
            loglik,
            self.parameters,
            self.parameters * np.log(total) - 2 * loglik,
            jacobian @ np.linalg.solve(hessian, jacobian.T),
        )

    def _scaled_hessian(self, theta: Floats, scale: Floats) -> Floats:
        """By central differences of the gradient, in units of `scale`."""
        changes = [self(theta + h)[1] - self(theta - h)[1] for h in np.diag(1e-3 * scale)]
        hessian = np.array(changes) * scale / 2e-3
        return (hessian + hessian.T) / 2


class Search:
    """The best fit of each number of classes and each kind of spread, in `fits`."""

    def __init__(self, histogram: Histogram, spreads: Iterable[str]) -> None:
        self.histogram, self.spreads = histogram, tuple(spreads)
        self.fits: list[Mixture] = []
        self.collapsed: list[Collapsed] = []

    def best_collapsed(self) -> Collapsed:
        """The refused maximum of lowest BIC, which is infinite if none was refused."""
        return min(self.collapsed, default=Collapsed(np.inf, 0.0, 0))

    def run(self, most: int, *, stop_early: bool) -> None:
        for k in range(1, most + 1):
            for spread in self.spreads if k > 1 else self.spreads[:1]:
                self._fit(Likelihood(self.histogram, k, spread))
            best = min(self.fits, key=lambda fit: fit.bic, default=None)
            if stop_early and best is not None and k >= len(best) + PATIENCE:
                return

    def _fit(self, likelihood: Likelihood) -> None:
        if likelihood.parameters > len(self.histogram.counts):
            return
        # A few steps from every start show which are worth following to the top.
        trials = [likelihood.climb(likelihood.pack(s), 12) for s in self._starts(likelihood)]
        for _, trial in sorted(trials, key=lambda found: -found[0])[:4]:
            loglik, theta = likelihood.climb(trial, 400)
            if likelihood.collapsed(theta):
                number, mean, sd = likelihood.unpack(theta)
                bic = likelihood.parameters * np.log(self.histogram.total) - 2 * loglik
                if number[np.argmin(sd)] > 2 * FEWEST_ANIMALS:  # fewer are outliers, not ties
                    self.collapsed.append(Collapsed(bic, mean[np.argmin(sd)], likelihood.k))
            elif (fit := likelihood.accept(loglik, theta)) is not None:
                self.fits.append(fit)
                return

    def _starts(self, likelihood: Likelihood) -> Iterator[Classes]:
        """Even slices of the sample, the other spreads' answers, and the last fit plus a class."""
        k = likelihood.k
        cuts = np.arange(1, k) / k
        low, high = self.histogram.quantile([0.005, 0.995])
        yield _slices(self.histogram, self.histogram.quantile(cuts))
        if k > 1:
            yield _slices(self.histogram, low + (high - low) * cuts)
        yield from [fit.classes for fit in self.fits if len(fit) == k]
        smaller = [fit for fit in self.fits if len(fit) == k - 1]
        if smaller:
            previous = min(smaller, key=lambda fit: fit.bic).classes
            yield _with_worst_bin(previous, self.histogram)
            yield from (_split(previous, index) for index in range(k - 1))


def _slices(histogram: Histogram, cuts: Floats) -> Classes:
    """A class for the animals between each pair of cuts."""
    centres = histogram.centres
    inside = np.searchsorted(cuts, centres) == np.arange(len(cuts) + 1)[:, None]
    weights = (inside + 1e-9) * histogram.counts  # an empty slice borrows the whole sample
    number = weights.sum(axis=1)
    mean = weights @ centres / number
    variance = (weights * (centres - mean[:, None]) ** 2).sum(axis=1) / number
    return Classes(np.maximum(number, 1), mean, np.sqrt(variance + histogram.width_at(mean) ** 2))


def _split(classes: Classes, index: int) -> Classes:
    """One class as two, which keep its number, mean and variance."""
    number, mean, sd = (np.insert(values, index, values[index]) for values in classes)
    pair = slice(index, index + 2)
    number[pair] /= 2
    mean[pair] += np.array([-0.6, 0.6]) * np.minimum(sd[pair], mean[pair])
    sd[pair] *= 0.8
    return Classes(number, mean, sd)


def _with_worst_bin(classes: Classes, histogram: Histogram) -> Classes:
    """A small new class where the counts most exceed the fit."""
    expected = np.diff(classes.below(histogram.edges).sum(axis=1))
    worst = np.argmax((histogram.counts - expected) / np.sqrt(expected + 0.01))
    mean = histogram.centres[worst]
    new = (histogram.counts[worst], mean, np.interp(mean, classes.mean, classes.sd) / 2)
    return Classes(*(np.append(old, value) for old, value in zip(classes, new, strict=True)))
