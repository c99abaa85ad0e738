"""What is not specimen: air, padding and overlays, and the pores within."""
