"""What other parts may use of this one beyond its public names. None of it is public."""

from ._demo import demo as show
