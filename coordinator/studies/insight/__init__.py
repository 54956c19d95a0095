"""What the dashboard and the report show of a study. Nothing here writes, and none of it is a public format."""
