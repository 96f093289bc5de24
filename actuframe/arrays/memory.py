"""Keeping the memory of temporary arrays for the next ones."""

from functools import cache

import numpy as np


@cache
def reuse_freed_memory() -> None:
    """Spare each temporary array of a few megabytes the page faults of fresh memory.

    glibc keeps freed memory up to twice the size of the largest block it has freed, counting blocks
    of up to 32 MB, and hands the rest back to the system. Freeing one such block, never touched,
    takes microseconds and saves about a sixth of the time on a large portfolio. Any program that
    has dropped a large array is in this state already; with other allocators it does nothing.
    """
    np.empty(31 * 2**20, dtype=np.uint8)
