"""Forwards a name."""

from distalg.numeric.latent.levels import zeros as zeros
