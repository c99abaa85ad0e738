"""The result against the image, and the warnings."""
