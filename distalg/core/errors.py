"""The errors and warnings that the library raises."""

import importlib
import os
import re
import sys
import traceback
import warnings
from types import FrameType
from typing import Any

import numpy as np

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_NOT_THE_USERS = (_PACKAGE, os.path.dirname(np.__file__) + os.sep, "<attrs")
# These have no error of their own for what they cannot do, and raise any class at all.
_MATHEMATICS = ("sympy", "mpmath", "flint")


class DistalgError(Exception):
    """The base of every error that distalg raises."""


class ParameterError(DistalgError, ValueError):
    """An argument, or a drawn parameter, is not valid."""


class UsageError(ParameterError, TypeError):
    """A law or a function is used in a way that has no meaning."""


class NoDensityError(UsageError):
    """A density is asked of a law that has none: it is discrete, or lies on a surface."""


class UnboundedRatioError(DistalgError):
    """No finite constant puts the proposal above the target."""


class NoClosedFormError(DistalgError):
    """No formula was found within the budget for symbolic work."""


class AccuracyError(DistalgError):
    """A number could not be computed to the stated accuracy."""


class LimitError(DistalgError):
    """A model, a table, an output or a loop is past one of the stated limits."""


class GaveUp(Exception):
    """One route to an answer ends here, and a caller tries another. A user never sees it."""


class AccuracyWarning(UserWarning):
    """An estimate may be further from the truth than its standard error says."""


class IndependentCopiesWarning(UserWarning):
    """One law is mentioned twice where one shared draw was probably meant."""


class SlowPathWarning(UserWarning):
    """A function could not be traced, so it is called once for each draw."""


def reraise_bug(error: Exception) -> None:
    """Raise a caught error again, unless it only says that the mathematics could not be done.

    Call it first in any handler of a built-in class round symbolic work.
    """
    is_refusal = isinstance(error, DistalgError | GaveUp | RecursionError)
    if not is_refusal and _origin(error) not in _MATHEMATICS:
        raise error


def reraise_unless_users(error: Exception) -> None:
    """Like `reraise_bug`, round a user's function, which may fail in almost any way.

    So may our stand-ins, as numbers would, and a built-in function fails in its caller's frame.
    """
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_ours = frame.f_code.co_filename.startswith(_PACKAGE)
    if is_ours and isinstance(error, NameError | AssertionError | ImportError):
        raise error


def _origin(error: Exception) -> str | None:
    """The package in which it was raised."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        file = frame.f_code.co_filename  # All that a frame of compiled Cython has.
        package = re.split(r"[./\\]", frame.f_globals.get("__name__", file))[0]
        # The standard library and generated code fail on their caller's behalf.
        if package not in sys.stdlib_module_names and not file.startswith("<"):
            return package
    return None


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the nearest line that is the user's own."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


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
