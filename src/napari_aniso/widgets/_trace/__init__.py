"""The Trace fibres widget."""
