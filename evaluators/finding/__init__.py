"""`evosift find`: from a number that the user knows to the readings that give it."""
