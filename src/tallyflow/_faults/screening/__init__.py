"""Tests of the raw readings that blame nobody: nodal, likelihood ratio and principal component."""
