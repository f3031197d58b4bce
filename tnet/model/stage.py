"""What every stage of a model is."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

KINDS: dict[str, type["Stage"]] = {}
"""Every kind of stage, by the name that it has in a model file."""


@dataclass(frozen=True, eq=False)
class Stage:
    """An immutable value. Its fields are plain data and arrays, and are what a model file holds of it."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KINDS[cls.name] = cls

    @property
    def contents(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def n_numbers(self) -> int:
        """What it adds to a model's storage."""
        return sum(held.size for held in self.contents.values() if isinstance(held, np.ndarray))

    def __getstate__(self) -> dict[str, Any]:
        return self.contents  # and nothing that was cached
