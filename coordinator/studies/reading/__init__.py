"""Reading a stored study: its summary, and its runs' files."""
