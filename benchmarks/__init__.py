"""Benchmarks. Run each from the checkout's root, as `python -m benchmarks.NAME`."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
