"""What the fibres are like: the survey, and a file for each kind of image."""
