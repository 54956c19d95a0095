"""The database: the only truth about every study."""
