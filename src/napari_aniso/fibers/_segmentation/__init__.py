"""Which voxels are fibre."""
