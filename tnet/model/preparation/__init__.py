"""What a sample needs before the network. A file in this folder that defines a `Step` adds an option."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
