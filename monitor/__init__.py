"""Geodetic deformation analysis. Only the names in __all__ are public."""
