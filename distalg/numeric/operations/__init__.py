"""Sums, products, ranks and functions of numeric laws."""
