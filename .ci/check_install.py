"""Check the installed package against the source beside this script.

Usage: python .ci/check_install.py bundled|on|off, for what is expected of OpenMP.
"""

import re
import sys
from importlib.metadata import distribution
from pathlib import Path, PurePosixPath

import lobstergrowth as lg

SOURCE = Path(__file__).resolve().parents[1] / "src" / "lobstergrowth"
NOT_SHIPPED = re.compile(r"__pycache__|\.(pyx|pxd|pxi|h|so|pyd)$|meson\.build$")
OPENMP_LIBRARY = re.compile(r"(libgomp|libomp|vcomp)[^/]*$")


def problems(openmp: str) -> list[str]:
    package = distribution("lobstergrowth")
    # The installer's own bytecode has no hash. Any that came in the wheel has one.
    recorded = [PurePosixPath(file) for file in package.files or [] if file.hash]
    libraries = [file for file in recorded if OPENMP_LIBRARY.match(file.name)]
    installed = {
        "/".join(file.parts[1:])
        for file in recorded
        if file.parts[0] == "lobstergrowth" and file not in libraries
    }
    sources = {path.relative_to(SOURCE).as_posix() for path in SOURCE.rglob("*") if path.is_file()}
    kernels = {name.removesuffix(".pyx") for name in sources if name.endswith(".pyx")}
    suffix = ".pyd" if sys.platform == "win32" else ".abi3.so"
    wanted = {name for name in sources if not NOT_SHIPPED.search(name)} | {"py.typed"}
    wanted |= {kernel + ending for kernel in kernels for ending in (".pyi", suffix)}
    copies = {f"{kernel}_{path}{suffix}" for kernel in kernels for path in ("avx2", "avx512")}

    found = [f"{name} is missing" for name in sorted(wanted - installed)]
    found += [f"{name} should not be shipped" for name in sorted(installed - wanted - copies)]
    if SOURCE in Path(lg.__file__).resolve().parents:
        found.append("the package was imported from the source, and not from an installation")
    if lg.__version__ != package.version:
        found.append(f"__version__ is {lg.__version__} and pyproject.toml has {package.version}")
    if lg.show_config()["openmp"] != (openmp != "off"):
        found.append(f"OpenMP should be {openmp}")
    if openmp == "bundled" and not libraries:
        found.append("the wheel holds no OpenMP library")
    print(f"{len(installed)} files, {[file.name for file in libraries]}, {lg.show_config()}")
    return found


if __name__ == "__main__":
    if sys.argv[1:] not in (["bundled"], ["on"], ["off"]):
        sys.exit(__doc__)
    sys.exit("\n".join(problems(sys.argv[1])) or 0)
