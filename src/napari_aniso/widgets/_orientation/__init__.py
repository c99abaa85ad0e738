"""The Fibre orientation widget."""
