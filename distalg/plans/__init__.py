"""The steps that a sampling plan is made of."""
