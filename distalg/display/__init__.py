"""Text, LaTeX and plots."""

from distalg.display import law_plots, notebook, text, typeset  # noqa: F401
