"""Text, LaTeX and plots."""

from distalg.display import text  # noqa: F401
