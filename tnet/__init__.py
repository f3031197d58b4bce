"""Learning with tensor networks that you declare as graphs."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tnet.estimators.discriminant import TensorDiscriminant
    from tnet.estimators.pca import TensorPCA
    from tnet.layouts.layout import Layout
    from tnet.network import ops
    from tnet.network.graph import Network
    from tnet.network.node import Node

__all__ = [
    "Layout",
    "Network",
    "Node",
    "TensorDiscriminant",
    "TensorPCA",
    "ops",
]

# Names load on first use, so that `tnet --help` never waits for NumPy.
_HOMES = {
    "Layout": "layouts.layout",
    "Network": "network.graph",
    "Node": "network.node",
    "TensorDiscriminant": "estimators.discriminant",
    "TensorPCA": "estimators.pca",
}
_MODULES = {"ops": "network.ops"}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in _MODULES:
            value = importlib.import_module(f"tnet.{_MODULES[name]}")
        elif name in _HOMES:
            value = getattr(importlib.import_module(f"tnet.{_HOMES[name]}"), name)
        else:
            raise AttributeError(f"module 'tnet' has no attribute {name!r}")
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a subpackage binds its name here, which would hide a function of the same name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
