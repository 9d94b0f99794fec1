"""The named families, a file each."""

from distalg.families.constant import Constant

__all__ = ["Constant"]
