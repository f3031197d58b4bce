"""The base class of a model's stages."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from tnet.model.writer import Writer

SCALAR_BYTES = 4
"""What a single number, such as the temperature, adds to a model's bytes."""

KINDS: dict[str, type["Stage"]] = {}
"""Every kind of stage, by the name that it has in a model file."""


@dataclass(frozen=True, eq=False)
class Stage:
    """One fitted part of a model. It is immutable, and its fields are plain data and arrays.

    Giving a subclass a `name` lets model files hold it, so neither that name nor a field's may change once released.
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KINDS[cls.name] = cls

    @property
    def contents(self) -> dict[str, Any]:
        """Return the fields by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def n_numbers(self) -> int:
        """Count the numbers that this stage adds to a model's storage."""
        return sum(held.size for held in self.contents.values() if isinstance(held, np.ndarray))

    @property
    def stored(self) -> dict[str, Any]:
        """Return the fields as files and pickles hold them, with arrays at their stored width."""
        return self.contents

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        """Rebuild a stage from what its `stored` returned."""
        return cls(**stored)

    @property
    def n_bytes(self) -> int:
        """Count the bytes of the stored arrays."""
        held = (each for value in self.stored.values() for each in (value if isinstance(value, list) else [value]))
        return sum(each.nbytes for each in held if isinstance(each, np.ndarray))

    def write(self, out: Writer, x: Any) -> Any:
        """Add to an export what this stage does to the sample `x`, and return the result."""
        raise ValueError(f"The stage {self.name!r} cannot be exported, as its class has no method 'write'.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restored, (self.stored,)  # Cached values are left out.
