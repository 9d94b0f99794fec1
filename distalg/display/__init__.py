"""Text, LaTeX and plots."""

from distalg.display import bound_plots, law_plots, notebook, text, typeset  # noqa: F401
