"""Refusing work that cannot fit in memory, before it starts."""

import os
import sys
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

_ALWAYS_FITS = 2**26


def available() -> int:
    """The bytes that this process could hold: the machine's memory, or a lower limit set on the process."""
    limits = [sys.maxsize]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def require(n_bytes: int, work: str, advice: str) -> None:
    if n_bytes > _ALWAYS_FITS and n_bytes > (limit := available()):
        raise ValueError(f"{work} needs about {as_bytes(n_bytes)} of memory, and there is {as_bytes(limit)}; {advice}.")


def as_bytes(count: int) -> str:
    for power, unit in enumerate(["B", "kB", "MB", "GB", "TB"]):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.3g} {unit}"
    return f"{Decimal(count):.2e} B"
