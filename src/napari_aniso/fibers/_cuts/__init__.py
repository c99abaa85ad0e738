"""Cuts across fibres, in which each is a circle or an ellipse."""
