"""The libraries that come with an extra."""

import importlib
from typing import Any

from distalg.core.errors import UsageError


class MissingExtraError(UsageError, ImportError):
    """An optional library is not installed."""


def require_installed(module: str, feature: str, package: str, extra: str) -> Any:
    """An optional library, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{feature} needs {module}, which cannot be imported ({error}). Install it with "
            f"`pip install {package}`, or with the extra: `pip install '.[{extra}]'` in distalg's "
            "folder."
        ) from error
