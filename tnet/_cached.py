"""A cached property that takes no lock."""

import functools
from contextlib import nullcontext
from typing import TYPE_CHECKING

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
