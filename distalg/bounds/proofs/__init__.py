"""The supremum of a formula by symbolic argument. Nothing here knows about laws.

Every step either proves its answer for a whole `Cell` of parameter values, or raises: `Split` to
ask for smaller cells, and `Unknown` to give up.
"""
