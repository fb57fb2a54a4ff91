"""Fitting a mixture of normals to the mass."""
