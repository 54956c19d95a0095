"""A batch job for each run, on a file system that the nodes share with the coordinator."""
