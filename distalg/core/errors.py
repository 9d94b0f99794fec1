"""The errors and warnings that the library raises."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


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


class AccuracyWarning(UserWarning):
    """An estimate may be further from the truth than its standard error says."""


class IndependentCopiesWarning(UserWarning):
    """One law is mentioned twice where one shared draw was probably meant."""


class SlowPathWarning(UserWarning):
    """A function could not be traced, so it is called once for each draw."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the nearest line that is the user's own."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith((_PACKAGE, "<attrs")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
