"""Sparse linear algebra that knows no plant: scaling, rank, LU factors and selected entries of an inverse."""
