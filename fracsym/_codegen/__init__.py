"""SymPy in, NumPy out: compiled kernels and exported modules."""
