"""The Stiffness widget."""
