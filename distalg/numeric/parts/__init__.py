"""The parts of a numeric law: densities and point masses."""
