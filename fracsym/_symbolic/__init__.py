"""SymPy, and no grids: Lagrangians, their equations and their symmetries."""
