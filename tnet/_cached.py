"""Attributes that are computed when they are first read, without a lock."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Generic, TypeVar

Value = TypeVar("Value")

if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property(functools.cached_property):  # noqa: TID251
        """Compute an attribute once for each object, without making other threads wait.

        In Python 3.11, one lock serves all objects of a class. That stalls fits that run side by side, and it
        deadlocks those that share their passes over a Dask array, as they wait for each other.
        """

        def __init__(self, func):
            super().__init__(func)
            self.lock = nullcontext()


class Deferred(Generic[Value]):
    """A field of a dataclass that may be given a function, which makes its value when that is first read.

    Its default is None.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type | None = None) -> Value | None:
        held = None if instance is None else vars(instance).get(self.name)
        if callable(held):
            held = vars(instance)[self.name] = held()
        return held

    def __set__(self, instance: object, value: Value | Callable[[], Value | None] | None) -> None:
        vars(instance)[self.name] = value
