"""Refusing work that cannot fit in memory, before it starts."""

import ctypes
import math
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path

import numpy as np

_ALWAYS_FITS = 2**26
"""Work of at most this many bytes is never refused, which spares looking up the limits."""
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
"""The numbers by which glibc's `mallopt` knows these two settings."""
_REUSED_BYTES, _USUAL_MMAP_BYTES = 2**25, 2**17
"""Arrays of up to the first size can reuse freed memory. By default, those over the second get pages of their own."""


def available() -> int:
    """Return the bytes that this process could hold: the machine's memory, or a lower limit set on the process."""
    limits = [sys.maxsize]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    limits += _group_limits(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"))
    if sys.platform == "win32":
        limits.append(_windows_memory())
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def _group_limits(root: Path, memberships: Path) -> list[int]:
    """Return the memory limits of this process's control group and of all above it, in either version of cgroups."""
    places = {(root, "", "memory.max"), (root / "memory", "", "memory.limit_in_bytes")}
    with suppress(OSError, ValueError):
        for _, controllers, group in (line.split(":", 2) for line in memberships.read_text().splitlines()):
            if not controllers:
                places.add((root, group, "memory.max"))
            elif "memory" in controllers.split(","):
                places.add((root / "memory", group, "memory.limit_in_bytes"))
    limits = []
    for top, group, name in places:
        for folder in (own := Path(group.lstrip("/")), *own.parents):
            with suppress(OSError, ValueError):
                limits.append(int((top / folder / name).read_text()))
    return limits


def _windows_memory() -> int:
    """Return the physical memory on Windows. It follows the length and the load in the 64 bytes of MEMORYSTATUSEX."""
    status = (ctypes.c_uint64 * 8)(64)
    return int(status[1]) if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else 0  # type: ignore[attr-defined]


def require(n_bytes: int, work: str, advice: str) -> None:
    """Raise a `ValueError` that names the work and gives the advice, if so many bytes cannot fit in memory."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (limit := available()):
        raise ValueError(f"{work} needs about {as_bytes(n_bytes)} of memory, and there is {as_bytes(limit)}; {advice}.")


def mapped_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Return zeros in pages of their own, which go back to the system when they are freed.

    Once glibc has freed an array of up to 32 MB, it lets each thread keep twice as much freed memory from then on. What
    it keeps already is returned first.
    """
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)
    pages = mmap.mmap(-1, math.prod(shape) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype).reshape(shape)


@contextmanager
def reusing_freed_memory() -> Iterator[None]:
    """Let glibc keep freed memory while a block of work runs, in a process that was told to return it at once.

    Dask starts its workers so. Every block of samples would then be written to fresh pages, at twice the time.
    """
    threshold = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    library = ctypes.CDLL(None) if sys.platform == "linux" and threshold.isdigit() else None
    if library is None or not hasattr(library, "mallopt") or "MALLOC_MMAP_THRESHOLD_" in os.environ:
        yield
        return
    library.mallopt(_TRIM_THRESHOLD, 2 * _REUSED_BYTES)
    library.mallopt(_MMAP_THRESHOLD, _REUSED_BYTES)
    try:
        yield
    finally:
        library.mallopt(_TRIM_THRESHOLD, int(threshold))
        library.mallopt(_MMAP_THRESHOLD, _USUAL_MMAP_BYTES)


def as_bytes(count: int) -> str:
    """Write a number of bytes with a unit, such as 1.5 GB."""
    for power, unit in enumerate(["B", "kB", "MB", "GB", "TB"]):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.3g} {unit}"
    return f"{Decimal(count):.2e} B"
