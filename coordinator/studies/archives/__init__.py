"""Studies in one file: a case folder as a tar or zip archive, and a whole study with its results."""
