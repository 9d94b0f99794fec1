"""Forwards to `numeric.moments`."""

from distalg.numeric.moments import HIGHEST_ORDER as HIGHEST_ORDER
from distalg.numeric.moments import digits as digits
