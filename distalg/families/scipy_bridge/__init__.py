"""Laws to and from `scipy.stats`, which is imported only when one is converted."""
