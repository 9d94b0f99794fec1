"""Laws that integrate or sum over latent draws."""
