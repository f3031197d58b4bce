"""Learning with tensor networks that you declare as graphs."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tnet import baselines as baselines
    from tnet.compare.comparison import compare as compare
    from tnet.compare.comparison import sweep_samples as sweep_samples
    from tnet.compare.comparison import sweep_storage as sweep_storage
    from tnet.compare.evaluation import evaluate as evaluate
    from tnet.compare.frontier import frontier as frontier
    from tnet.compare.table import Table as Table
    from tnet.datasets.read_dataset import describe_dataset as describe_dataset
    from tnet.datasets.read_dataset import read_dataset as read_dataset
    from tnet.estimators.discriminant import TensorDiscriminant as TensorDiscriminant
    from tnet.estimators.discriminant_cv import TensorDiscriminantCV as TensorDiscriminantCV
    from tnet.estimators.pca import TensorPCA as TensorPCA
    from tnet.estimators.pca import TensorProjection as TensorProjection
    from tnet.estimators.regressor import TensorRegressor as TensorRegressor
    from tnet.estimators.regressor import TensorRegressorCV as TensorRegressorCV
    from tnet.export.to_file import export as export
    from tnet.factor.decomposition import decompose as decompose
    from tnet.layouts import costs as costs
    from tnet.layouts.layout import Layout as Layout
    from tnet.network import ops as ops
    from tnet.network.graph import Network as Network
    from tnet.network.node import Node as Node
    from tnet.saving.models import load as load
    from tnet.saving.models import save as save
    from tnet.viz.diagrams.diagram import draw as draw
    from tnet.viz.plots import plot as plot
    from tnet.viz.reporting.page import report as report

# Names load on first use, so that `tnet --help` never waits for NumPy.
_HOMES = {
    "Layout": "layouts.layout",
    "Network": "network.graph",
    "Node": "network.node",
    "Table": "compare.table",
    "TensorDiscriminant": "estimators.discriminant",
    "TensorDiscriminantCV": "estimators.discriminant_cv",
    "TensorPCA": "estimators.pca",
    "TensorProjection": "estimators.pca",
    "TensorRegressor": "estimators.regressor",
    "TensorRegressorCV": "estimators.regressor",
    "compare": "compare.comparison",
    "decompose": "factor.decomposition",
    "describe_dataset": "datasets.read_dataset",
    "draw": "viz.diagrams.diagram",
    "evaluate": "compare.evaluation",
    "export": "export.to_file",
    "frontier": "compare.frontier",
    "load": "saving.models",
    "plot": "viz.plots",
    "read_dataset": "datasets.read_dataset",
    "report": "viz.reporting.page",
    "save": "saving.models",
    "sweep_samples": "compare.comparison",
    "sweep_storage": "compare.comparison",
}
_MODULES = {"baselines": "baselines", "costs": "layouts.costs", "ops": "network.ops"}
__all__ = sorted([*_HOMES, *_MODULES])


class _Package(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name in _MODULES:
            value: object = importlib.import_module(f"tnet.{_MODULES[name]}")
        elif name in _HOMES:
            value = getattr(importlib.import_module(f"tnet.{_HOMES[name]}"), name)
        else:
            raise AttributeError(f"module 'tnet' has no attribute {name!r}")
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: object) -> None:
        # Importing a subpackage binds its name here, which would hide a function of the same name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
