"""Imports every package, so that each registers its cases of the generic functions."""

import gc
import importlib

_PACKAGES = (
    "algebra",
    "certified.constants",
    "rules",
    "exact",
    "numeric",
    "bounds",
    "dependence",
    "compiler",
    "display",
)

# SymPy and SciPy make many objects as they load and no garbage, so collecting meanwhile only costs.
_was_collecting = gc.isenabled()
gc.disable()
try:
    for _package in _PACKAGES:
        importlib.import_module(f"distalg.{_package}")
finally:
    if _was_collecting:
        if not gc.get_freeze_count():
            # Moves those objects to the oldest generation without visiting them.
            gc.freeze()
            gc.unfreeze()
        gc.enable()
