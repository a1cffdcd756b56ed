"""A step of the image's build: removes what hotgraph never uses from the environment that runs this."""

import ast
import filecmp
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

PACKAGES = Path(sysconfig.get_path("platlib"))
UNUSED = (
    # For installing and building
    *("pip", "pip-*", "../../../bin/pip*", "setuptools", "setuptools-*", "pkg_resources", "*distutils*"),
    *("numpy/distutils", "numpy/_core/include", "pyarrow/include", "pyarrow/src"),
    *("**/*.pyi", "**/*.pyx", "**/*.pxd", "**/*.pxi", "**/*.a"),
    *(f"{package}/**/tests" for package in ("numba", "numpy", "pyarrow", "scipy", "shapely")),
    # Arrow's remote procedure calls and cloud storage
    *("pyarrow/*flight*", "pyarrow/*_s3*"),
    # The names of holidays in other languages
    "holidays/locale",
)
WITH_SYMBOLS = ("llvmlite/binding/*.so", "pyarrow/lib*.so*", "sqlalchemy/**/*.so")


def imported(package: str) -> Iterator[str]:
    """What hotgraph's source names of a package, also inside functions."""
    for source in (PACKAGES / "hotgraph").rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                origin = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = (f"{origin}{alias.name}".split(".") for alias in node.names)
                yield from (name[1] for name in names if name[0] == package and name[1:])


def unused_in_scipy() -> list[Path]:
    parts = {folder.name: folder for folder in PACKAGES.glob("scipy/[a-z]*/")}
    for name in parts.keys() & {*imported("scipy"), "linalg"}:  # Numba calls the last
        import_module(f"scipy.{name}")
    return [
        folder for name, folder in parts.items() if folder.is_dir() and f"scipy.{name}" not in sys.modules
    ]


def link_copies() -> None:
    """A wheel cannot hold links, so it has a library once under each of its names."""
    for library in PACKAGES.glob("pyarrow/lib*.so"):
        for copy in PACKAGES.glob(f"pyarrow/{library.name}.*"):
            if filecmp.cmp(library, copy, shallow=False):
                copy.unlink()
                copy.symlink_to(library.name)


def main() -> None:
    if sys.prefix == sys.base_prefix:
        sys.exit("run this with the Python of a virtual environment that holds only hotgraph")
    for path in [*unused_in_scipy(), *(path for pattern in UNUSED for path in PACKAGES.glob(pattern))]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    link_copies()
    libraries = {path.resolve() for pattern in WITH_SYMBOLS for path in PACKAGES.glob(pattern)}
    subprocess.run(["strip", *libraries], check=True)


if __name__ == "__main__":
    main()
