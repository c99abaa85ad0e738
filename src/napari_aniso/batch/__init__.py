"""Recipes: operations and their arguments as data."""

from ._recipe import Recipe, Step

__all__ = ["Recipe", "Step"]
