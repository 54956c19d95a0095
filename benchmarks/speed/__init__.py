"""Every feature through the command line, HTTP and Python, at a usual size and at ten times that."""
