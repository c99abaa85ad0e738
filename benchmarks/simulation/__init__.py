"""Scans with known answers that share no code with the phantoms of the product."""
