"""Design in, outputs out."""
