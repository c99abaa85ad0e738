"""Single fibres: following them, joining their pieces, and their figures."""
