"""Symmetries of a Lagrangian: groups, proof and disproof of invariance, discovery, charges."""
