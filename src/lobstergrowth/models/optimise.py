"""Maximum likelihood, over compiled likelihoods whose parameters may be tied together.

The search works on the free parameters, with the positive ones logged. It has three stages:

1. From each start, the compiled solver descends by quasi-Newton steps. Its first covariance comes
   from the records' own gradients (Berndt, Hall, Hall and Hausman 1974), so no result depends on
   the unit of length, and no model needs to say how large its parameters are.
2. Where that does not converge, SciPy's L-BFGS-B carries on.
3. Newton steps with the Hessian confirm the best optimum, and give its covariance.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lobstergrowth._core.smooth import Likelihood, Objective
from lobstergrowth._utils.parallel import Flags, run_kernel, thread_count
from lobstergrowth.errors import FitError
from lobstergrowth.models.base import Array, Parameter
from lobstergrowth.models.curvature import FLAT, safe_inverse, spectrum
from lobstergrowth.models.free_parameters import FreeParameters

# Squared distances from the optimum, in standard errors.
CONVERGED = 1e-6
CLOSE = 1e-9
EXACT = 1e-16
ONE_SIDED_ERROR = 1e-4  # of a Hessian, as a share of its least curvature
MOST_STEPS = 200  # from one start


@dataclass(frozen=True)
class Candidate:
    """Where the descent from one start ended. `values` has shape (n_groups, n_parameters)."""

    loss: float
    values: Array
    converged: bool


@dataclass(frozen=True)
class Optimum:
    """The best point found. Each array but `loglik` has one row a group, like the starts."""

    values: Array
    loglik: Array
    covariance: Array  # of the flattened values; NaN if `flat`
    on_bound: NDArray[np.bool_]
    flat: NDArray[np.bool_]  # the parameters along which the likelihood does not curve down
    looseness: Array  # each parameter's share of the direction that curves least; -1 if not free
    converged: bool


class Search(FreeParameters):
    """One likelihood for each group, and which of their parameters are free: by default, all.

    With `costly`, evaluations use every thread and can be interrupted. `weights` has, for each
    group, the number of animals behind each record.
    """

    def __init__(
        self,
        likelihoods: Sequence[Likelihood],
        parameters: Sequence[Parameter] | None = None,
        places: NDArray[np.intp] | None = None,
        constants: Array | None = None,
        *,
        costly: bool = False,
        weights: Sequence[Array] | None = None,
    ) -> None:
        shape = len(likelihoods), likelihoods[0].parameters
        super().__init__(
            parameters or [Parameter("", "")] * shape[1],
            np.arange(np.prod(shape)).reshape(shape) if places is None else places,
            np.zeros(shape) if constants is None else constants,
        )
        self.likelihoods, self.costly = likelihoods, costly
        self.weights = weights or [np.ones(part.records) for part in likelihoods]
        self.orders: list[NDArray[np.intp] | None] = [None] * shape[0]  # see `best_order`
        self._latest: tuple[Array, list[Array]] | None = None

    def maximise(self, starts: Iterable[ArrayLike]) -> Optimum:
        """The best optimum from these starts, each with one row a group or one row for all."""
        return self.confirm(self.descend(starts))

    def confirm(self, candidates: Iterable[Candidate]) -> Optimum:
        """The best of these, taken to its optimum."""
        ends = []
        for candidate in candidates:
            point = self._point(candidate.values)
            ends.append((candidate.loss, point) if candidate.converged else self._climb(point))
        loss, point = min(ends, key=lambda end: end[0])
        if not np.isfinite(loss):
            raise FitError(
                "the likelihood cannot be computed for these records. Look for sizes or times "
                "in the wrong unit, and at any parameters that you fixed."
            )
        for _ in range(4):
            curved_at, hessian = point, self._hessian(point)
            point, distance = self._polish(point, hessian)
            if distance >= CONVERGED:
                point = self._climb(point)[1]
            elif abs((point - curved_at) @ hessian @ (point - curved_at)) < 1e-8:
                break
        return self._optimum(point, hessian, distance < CONVERGED)

    def descend(
        self, starts: Iterable[ArrayLike], tolerance: float = CLOSE, most_steps: int = MOST_STEPS
    ) -> list[Candidate]:
        """The end of the compiled search from each start, best first.

        `tolerance` is the squared distance from an optimum, in standard errors, at which to stop.
        """
        # Starts that differ only in fixed parameters are the same start.
        points = list({x.tobytes(): x for x in map(self._point, starts)}.values())
        threads = thread_count() if self.costly else 1
        at_once = min(threads, len(points))
        threads_each = threads // max(at_once, 1)

        def from_each(_: Flags, stop: Flags) -> list[Candidate]:
            def from_one(point: Array) -> Candidate:
                return self._descend(point, tolerance, most_steps, threads_each, stop)

            if at_once <= 1:
                return [from_one(point) for point in points]
            with ThreadPoolExecutor(at_once) as pool:
                return list(pool.map(from_one, points))

        return sorted(run_kernel(from_each), key=lambda candidate: candidate.loss)

    def _descend(
        self, point: Array, tolerance: float, most_steps: int, threads: int, stop: Flags
    ) -> Candidate:
        values = self._values(point)
        information = np.zeros((self.count + 1, self.count + 1))  # the last is for fixed ones
        stretch = np.append(self._stretch(point), 0)
        with np.errstate(all="ignore"):
            for likelihood, theta, places, weights in zip(
                self.likelihoods, values, self.places, self.weights, strict=True
            ):
                terms = likelihood.per_record(theta, threads, stop)
                gradients = terms[1:] * stretch[places, None]
                information[np.ix_(places, places)] += np.einsum(
                    "ir,jr->ij", gradients * weights, gradients
                )  # not by BLAS, whose last bits depend on its threads
        information = information[:-1, :-1]
        if stop[0] or not np.isfinite(information).all():
            return Candidate(np.inf, values, False)
        # A parameter that has no effect yet, such as the size of a bend of 0, gets a wide variance.
        scale = self._scale_from(np.diag(information), point)
        np.fill_diagonal(information, (1 + 1e-6) / scale**2)
        objective = self._objective(
            self.likelihoods, point, information, False, True, threads if self.costly else 0
        )
        loss, values, converged, _ = objective.search(
            np.hstack(self.weights), tolerance, most_steps, stop
        )
        return Candidate(loss, values, converged)

    def loglik(self, values: Array) -> Array:
        """Each group's log-likelihood at these values. Shape (n_groups,)."""
        return -self._totals(self._point(values))[:, 0]

    def objective(
        self,
        values: ArrayLike,
        parametric: bool = False,
        likelihoods: Sequence[Likelihood] = (),
        far: bool = False,
    ) -> Objective:
        """The same problem for the bootstrap's solver, which starts from these estimates.

        Other `likelihoods` may stand in, if they have the same records pooled under weights.
        `far` suits a likelihood with curved ridges, whose refits can end far from the estimates.
        """
        point = self._point(values)
        parts = likelihoods or self.likelihoods
        return self._objective(parts, point, self._hessian(point), parametric, far)

    def _objective(
        self,
        parts: Sequence[Likelihood],
        point: Array,
        hessian: Array,
        parametric: bool,
        far: bool,
        threads: int = 0,
    ) -> Objective:
        longest_step = np.where(self.widest > 0, self.widest, np.inf)
        return Objective(
            parts,
            self.places,
            self.constants,
            self.logged,
            point,
            self.lower,
            self.upper,
            safe_inverse(hessian),
            parametric,
            longest_step if far else None,
            threads,
        )

    def _terms(self, point: Array) -> list[Array]:
        """Each group's `per_record`. Several steps in a row often ask about the same point."""
        if self._latest is not None and np.array_equal(point, self._latest[0]):
            return self._latest[1]
        groups = list(zip(self.likelihoods, self._values(point), self.orders, strict=True))
        threads = thread_count() if self.costly else 1

        def compute(_: Flags | None = None, stop: Flags | None = None) -> list[Array]:
            return [part.per_record(theta, threads, stop, order) for part, theta, order in groups]

        self._latest = point.copy(), run_kernel(compute) if self.costly else compute()
        return self._latest[1]

    def _totals(self, point: Array, power: int = 1) -> Array:
        """The loss and its gradient, summed over animals. Shape (n_groups, 1 + n_parameters)."""
        pairs = zip(self._terms(point), self.weights, strict=True)
        return np.array([(terms**power * weights).sum(axis=1) for terms, weights in pairs])

    def _loss(self, point: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            sums = self._totals(point)
            loss, gradient = sums[:, 0].sum(), self._gather(sums[:, 1:]) * self._stretch(point)
            if np.isfinite(loss + gradient.sum()):
                return float(loss), gradient
        return np.inf, np.zeros(self.count)

    def _scale(self, point: Array) -> Array:
        """About one standard error of each free parameter, given the others."""
        with np.errstate(all="ignore"):
            squares = self._totals(point, power=2)[:, 1:]
            information = self._gather(squares) * self._stretch(point) ** 2
        return self._scale_from(information, point)

    def _scale_from(self, information: Array, point: Array) -> Array:
        with np.errstate(all="ignore"):
            scale = 1 / np.sqrt(information)
        scale = np.where((scale > 1e-150) & (scale < 1e150), scale, 0.1 * np.abs(point) + 0.01)
        return np.minimum(scale, np.where(self.widest > 0, self.widest, np.inf))

    def _climb(self, point: Array) -> tuple[float, Array]:
        """L-BFGS-B, begun again with a fresh scale for as long as that helps."""
        from scipy.optimize import Bounds, minimize

        loss = self._loss(point)[0]
        for _ in range(8 if np.isfinite(loss) and self.count else 0):
            origin, scale, before = point, self._scale(point), loss
            bounds = Bounds((self.lower - origin) / scale, (self.upper - origin) / scale)
            found = minimize(
                self._scaled_loss,
                np.zeros(self.count),
                (origin, scale, before),
                method="L-BFGS-B",
                jac=True,
                bounds=bounds,
                options={"maxiter": 100, "maxcor": 30, "ftol": 1e-12, "gtol": 1e-4},
            )
            point = np.clip(origin + scale * found.x, self.lower, self.upper)
            point = np.where(found.x <= bounds.lb, self.lower, point)
            point = np.where(found.x >= bounds.ub, self.upper, point)
            loss = before + found.fun
            if before - loss < 1e-5:
                break
        return loss, point

    def _scaled_loss(
        self, steps: Array, origin: Array, scale: Array, before: float
    ) -> tuple[float, Array]:
        loss, gradient = self._loss(np.clip(origin + scale * steps, self.lower, self.upper))
        # L-BFGS-B stops at an infinite loss, but backs away from one that is merely large.
        return min(loss - before, 1e6 + abs(before)), gradient * scale

    def _hessian(self, point: Array) -> Array:
        """By differences of the gradient. One-sided ones take half the work, and serve if their
        error, which shows as asymmetry, is far below the least curvature."""
        pairs = zip(self.likelihoods, self._values(point), strict=True)
        self.orders = [likelihood.best_order(theta) for likelihood, theta in pairs]
        scale = self._scale(point)
        if self.costly and self.count > 2:
            rows = self._one_sided_differences(point, np.maximum(1e-6 * scale, 1e-9 * abs(point)))
            curvatures, _, size = spectrum((rows + rows.T) / 2)
            error = np.abs((rows - rows.T) / np.outer(size, size)).max()
            if error < ONE_SIDED_ERROR * np.abs(curvatures).min():
                return (rows + rows.T) / 2
        rows = self._central_differences(point, np.maximum(1e-4 * scale, 1e-10 * abs(point)))
        return (rows + rows.T) / 2

    def _one_sided_differences(self, point: Array, steps: Array) -> Array:
        gradient, here = self._loss(point)[1], self._latest
        moved = point + np.diag(np.where(point + steps > self.upper, -steps, steps))
        changes = np.array([self._loss(nearby)[1] - gradient for nearby in moved])
        self._latest = here
        return np.asarray(changes / (np.diag(moved) - point)[:, None])

    def _central_differences(self, point: Array, steps: Array) -> Array:
        """They are one-sided at a bound."""
        rows = np.zeros((self.count, self.count))
        for j, step in enumerate(np.diag(steps)):
            ahead = np.minimum(point + step, self.upper)
            behind = np.maximum(point - step, self.lower)
            if ahead[j] > behind[j]:
                rows[j] = (self._loss(ahead)[1] - self._loss(behind)[1]) / (ahead[j] - behind[j])
        return rows

    def _polish(self, point: Array, hessian: Array) -> tuple[Array, float]:
        """Newton steps, and the squared distance to the optimum that remains."""
        loss, gradient = self._loss(point)
        distance = np.inf
        for _ in range(8):
            held = ((point <= self.lower) & (gradient >= 0)) | (
                (point >= self.upper) & (gradient <= 0)
            )
            step = np.zeros(self.count)
            step[~held] = -safe_inverse(hessian[np.ix_(~held, ~held)]) @ gradient[~held]
            distance = float(-gradient @ step)
            if distance < EXACT:
                break
            trial = np.clip(point + step, self.lower, self.upper)
            trial_loss, trial_gradient = self._loss(trial)
            if trial_loss > loss + 1e-12 * abs(loss):
                break
            point, loss, gradient = trial, trial_loss, trial_gradient
        return point, distance

    def _optimum(self, point: Array, hessian: Array, converged: bool) -> Optimum:
        on_bound = (point <= self.lower) | (point >= self.upper)
        inside = np.ix_(~on_bound, ~on_bound)
        curvatures, directions, _ = spectrum(hessian[inside])
        flat = np.zeros(self.count, bool)
        flat[~on_bound] = (np.abs(directions[:, curvatures < FLAT]) > 0.1).any(axis=1)
        looseness = np.zeros(self.count)
        looseness[~on_bound] = (directions[:, :1] ** 2).sum(axis=1)
        covariance = np.zeros((self.count + 1, self.count + 1))  # the last is for fixed ones
        covariance[:-1, :-1][inside] = np.nan if flat.any() else safe_inverse(hessian[inside])
        stretch = np.append(self._stretch(point), 0)
        places = self.places.ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            covariance = (covariance * np.outer(stretch, stretch))[np.ix_(places, places)]
        return Optimum(
            values=self._values(point),
            loglik=-self._totals(point)[:, 0],
            covariance=covariance,
            on_bound=np.append(on_bound, False)[self.places],
            flat=np.append(flat, False)[self.places],
            looseness=np.append(looseness, -1)[self.places],
            converged=converged,
        )
