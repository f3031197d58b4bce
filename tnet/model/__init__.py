"""The options that make a recipe, the stages that they fit, and the model that holds those stages.

Every module below is imported here, so a file that defines an option or a stage needs no other registration.
"""

import importlib
import pkgutil

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)
