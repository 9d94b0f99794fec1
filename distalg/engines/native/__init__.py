"""The numba engine. Importing any of its modules imports numba."""
