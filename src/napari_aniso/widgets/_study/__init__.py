"""The Study widget, and the table of samples that it shares with Measure fibres."""
