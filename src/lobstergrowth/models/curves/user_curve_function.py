"""A user's function for the mean increment, and the one place where it is called."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lobstergrowth.errors import DataError, FitError
from lobstergrowth.models.base import Array


@dataclass(frozen=True, repr=False)
class UserFunction:
    """A file keeps only the name, so a function that was loaded has no `code` until it is given."""

    name: str
    code: Callable[..., Any] | None = field(default=None, metadata={"saved": False})

    def __repr__(self) -> str:
        return self.name

    def __call__(self, size: Array, years: Array, /, **parameters: float) -> Array:
        """The mean increment (mm) from each size (mm). All three have shape (n_records,).

        It may be NaN, which tells a search that these parameters describe no curve.
        """
        if self.code is None:
            raise FitError(
                f"This needs the function {self.name}, and a saved file holds no code. Give it "
                f"again, as in load(path, function={self.name})."
            )
        try:
            with np.errstate(all="ignore"):
                # It gets copies, which it may change, and NumPy's floats, which never raise.
                numbers = {name: np.float64(value) for name, value in parameters.items()}
                result = self.code(size.copy(), years.copy(), **numbers)
                increment = np.asarray(result)
        except Exception as error:
            raise DataError(
                f"{self._call(parameters)} raised {type(error).__name__}: {error}. It is given "
                "size and years as arrays, so use np.exp and np.where, not math.exp and `if`. If "
                "only some values of a parameter are possible, keep to them with `bounds`."
            ) from error
        if increment.dtype.kind not in "iuf" or increment.shape != size.shape:
            found = f"{increment.dtype} values of shape {increment.shape}"
            raise DataError(
                f"{self._call(parameters)} must return an increment for each size, as real "
                f"numbers of shape {size.shape}, and not {'None' if result is None else found}."
            )
        return increment.astype(float, copy=False)

    def finite(
        self, size: Array, years: Array, parameters: Mapping[str, float], remedy: str
    ) -> Array:
        """The same, where every increment is needed."""
        increment = self(size, years, **parameters)
        wrong = np.flatnonzero(~np.isfinite(increment))
        if len(wrong):
            first = wrong[0]
            raise FitError(
                f"{self._call(parameters)} gives {increment[first]} for a size of "
                f"{size[first]:.6g} and {years[first]:.4g} years. {remedy}"
            )
        return increment

    def _call(self, parameters: Mapping[str, float]) -> str:
        values = "".join(f", {name}={value:.6g}" for name, value in parameters.items())
        return f"{self.name}(size, years{values})"
