"""Tensors, distributions, errors and groups."""
