"""The supremum of a formula by symbolic argument. Nothing here knows about laws.

Every step either proves its answer for a whole `ParameterRegion`, or raises: `Split` to
ask for smaller regions, and `Unknown` to give up.
"""
