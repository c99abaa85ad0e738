"""The compiler layer: how kernels are compiled, and the vectors and rows that they work on."""
