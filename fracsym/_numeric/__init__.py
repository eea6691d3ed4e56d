"""NumPy and SciPy, and no SymPy: the schemes, their assembly and Newton's method."""
