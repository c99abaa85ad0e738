"""Accuracy against known truth, and speed as a ratio to peers in the same run."""
