"""The Measure fibres widget."""
