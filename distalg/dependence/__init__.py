"""Questions about several variables: tables, Gaussians, Jacobians and Bayes' rule."""
