"""Learning with tensor networks that you declare as graphs."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tnet import baselines
    from tnet.compare.comparison import compare
    from tnet.compare.frontier import frontier
    from tnet.compare.sweeps import sweep_samples, sweep_storage
    from tnet.compare.table import Table
    from tnet.datasets.read_dataset import describe_dataset, read_dataset
    from tnet.estimators.discriminant import TensorDiscriminant
    from tnet.estimators.discriminant_cv import TensorDiscriminantCV
    from tnet.estimators.pca import TensorPCA
    from tnet.export.to_file import export
    from tnet.factor.decomposition import decompose
    from tnet.layouts import costs
    from tnet.layouts.layout import Layout
    from tnet.network import ops
    from tnet.network.graph import Network
    from tnet.network.node import Node
    from tnet.saving.models import load, save
    from tnet.viz.diagrams.diagram import draw
    from tnet.viz.plots import plot
    from tnet.viz.reporting.page import report

__all__ = [
    "Layout",
    "Network",
    "Node",
    "Table",
    "TensorDiscriminant",
    "TensorDiscriminantCV",
    "TensorPCA",
    "baselines",
    "compare",
    "costs",
    "decompose",
    "describe_dataset",
    "draw",
    "export",
    "frontier",
    "load",
    "ops",
    "plot",
    "read_dataset",
    "report",
    "save",
    "sweep_samples",
    "sweep_storage",
]

# Names load on first use, so that `tnet --help` never waits for NumPy.
_HOMES = {
    "Layout": "layouts.layout",
    "Network": "network.graph",
    "Node": "network.node",
    "Table": "compare.table",
    "TensorDiscriminant": "estimators.discriminant",
    "TensorDiscriminantCV": "estimators.discriminant_cv",
    "TensorPCA": "estimators.pca",
    "compare": "compare.comparison",
    "decompose": "factor.decomposition",
    "describe_dataset": "datasets.read_dataset",
    "draw": "viz.diagrams.diagram",
    "export": "export.to_file",
    "frontier": "compare.frontier",
    "load": "saving.models",
    "plot": "viz.plots",
    "read_dataset": "datasets.read_dataset",
    "report": "viz.reporting.page",
    "save": "saving.models",
    "sweep_samples": "compare.sweeps",
    "sweep_storage": "compare.sweeps",
}
_MODULES = {"baselines": "baselines", "costs": "layouts.costs", "ops": "network.ops"}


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
