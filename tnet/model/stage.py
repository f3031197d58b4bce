"""What every stage of a model is."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from tnet.model.writer import Writer

SCALAR_BYTES = 4

KINDS: dict[str, type["Stage"]] = {}
"""Every kind of stage, by the name that it has in a model file."""


@dataclass(frozen=True, eq=False)
class Stage:
    """An immutable value. Its fields are plain data and arrays."""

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

    @property
    def stored(self) -> dict[str, Any]:
        """What files and pickles hold of it: its fields, with arrays at their stored width."""
        return self.contents

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        return cls(**stored)

    @property
    def n_bytes(self) -> int:
        held = (each for value in self.stored.values() for each in (value if isinstance(value, list) else [value]))
        return sum(each.nbytes for each in held if isinstance(each, np.ndarray))

    def write(self, out: Writer, x: Any) -> Any:
        """Adds to an export what it does to the sample `x`."""
        raise ValueError(f"The stage {self.name!r} cannot be exported, as its class has no method 'write'.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restored, (self.stored,)  # and nothing that was cached
