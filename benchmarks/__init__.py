"""Benchmarks. Run each with `python -m benchmarks.NAME`."""

import os

# Before NumPy is imported. Its idle threads spin, which would count as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
