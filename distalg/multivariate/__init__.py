"""The named laws of several variables."""
