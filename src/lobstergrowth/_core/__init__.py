"""The compiled kernels. They take and return arrays, and know nothing of the rest of the package.

The busiest kernels are compiled once for each vector path. Importing one of them loads the fastest
copy that this processor can run, or the one named by LOBSTERGROWTH_VECTOR_PATH.
"""

import os
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, spec_from_file_location

from lobstergrowth._core.problem import processor_paths


def _copy_of(kernel: str, path: str) -> str | None:
    spec = find_spec(f"{kernel}_{path}")
    return spec.origin if spec else None


available_paths = (
    *(path for path in processor_paths() if _copy_of(f"{__name__}.smooth", path)),
    "plain",
)
vector_path = os.environ.get("LOBSTERGROWTH_VECTOR_PATH") or available_paths[0]
if vector_path not in available_paths:
    raise ImportError(
        f"LOBSTERGROWTH_VECTOR_PATH is {vector_path!r}, which this build cannot run on this "
        f"processor. Unset it, or use one of: {', '.join(available_paths)}."
    )


class _VectorCopyFinder:
    """Loads the chosen copy of a kernel under the kernel's own name."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.rpartition(".")[0] != __name__ or name.endswith(f"_{vector_path}"):
            return None
        copy = _copy_of(name, vector_path)
        return spec_from_file_location(name, copy) if copy else None


if vector_path != "plain":
    sys.meta_path.insert(0, _VectorCopyFinder())
