"""Private machinery that every operation shares."""
