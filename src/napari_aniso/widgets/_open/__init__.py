"""The Open volume widget."""
