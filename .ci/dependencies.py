"""A build hook. It leaves out the dependencies that have no wheel for this system, which no marker can describe."""

import platform
import sys
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface

_OLDEST_GLIBC = (2, 28)


def has_wheels() -> bool:
    if sys.platform != "linux":
        return sys.platform in ("darwin", "win32")
    library, version = platform.libc_ver()
    recent = library == "glibc" and tuple(map(int, version.split(".")[:2])) >= _OLDEST_GLIBC
    return recent and platform.machine() in ("x86_64", "aarch64")


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        metadata["dependencies"] = self.config["always"] + (self.config["with-wheels"] if has_wheels() else [])
