"""The `Distribution` base, scalars, parameter domains, the lambda tracer and errors."""
