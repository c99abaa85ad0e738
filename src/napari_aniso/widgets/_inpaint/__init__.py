"""The Inpaint widget."""
