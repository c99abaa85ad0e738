"""Finding short pieces of fibre as ridges, drawing them, and measuring their cross-section."""
