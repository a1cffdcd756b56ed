"""`hotgraph scan --json` beside an earlier commit's: python -m benchmarks.whole_scan DATA_FOLDER

It compares CPU time. Both run on this environment's libraries, with start-up and reading included and
kernels already compiled.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from .datasets import data_folder

BESIDE = "f4ac03d"
_ROOT, _PARTS = Path(__file__).parents[1], ("daemon", "detectors", "storage")

SCANS = {
    "melbourne-feet": ("values", "--kind=count", "--timezone=Australia/Melbourne"),
    "smoke-northwest": ("values", "--kind=reading", "--timezone=America/Los_Angeles"),
    "dc-traffic": ("pvalues", "--kind=pvalue"),
}


def _packages(folder: Path) -> tuple[Path, Path]:
    """Import paths for the earlier commit and for the working tree."""
    then, now = folder / "then/hotgraph", folder / "now/hotgraph"
    for package in (then, now):
        package.mkdir(parents=True)
        (package / "__init__.py").touch()
    archive = subprocess.check_output(["git", "archive", BESIDE, *_PARTS], cwd=_ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=then, check=True)
    for part in _PARTS:
        (now / part).symlink_to(_ROOT / part)
    return then.parent, now.parent


def _cpu_seconds(package: Path, folder: Path, file: str, *flags: str) -> float:
    command = [
        sys.executable,
        "-m",
        "hotgraph.daemon",
        "scan",
        "edges.csv",
        f"{file}.csv.gz",
        "--json",
        *flags,
    ]
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [*command, "--nodes=nodes.csv"] if (folder / "nodes.csv").exists() else command,
        cwd=folder,
        env=variables | {"PYTHONPATH": str(package)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        check=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(runs: int = 3) -> None:
    data = data_folder(__doc__)
    print(f"| set | {BESIDE} | now | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        packages = _packages(Path(folder))
        for name, arguments in SCANS.items():
            # The least of several, since the first run compiles.
            times = [[_cpu_seconds(one, data / name, *arguments) for one in packages] for _ in range(runs)]
            then, now = map(min, zip(*times, strict=True))
            print(f"| {name} | {then:.1f} s | {now:.1f} s | {now / then:.2f} |", flush=True)


if __name__ == "__main__":
    main()
