"""The same variational principle on piecewise polynomials, on a mesh that adapts to a tolerance."""
