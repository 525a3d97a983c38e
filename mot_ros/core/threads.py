"""Limits BLAS to one thread, to leave the CPU to the network. Call it before NumPy is imported."""

import os


def limit_blas_threads() -> None:
    """Our matrices are too thin to gain from more threads, and OpenBLAS's spin between frames."""
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')
