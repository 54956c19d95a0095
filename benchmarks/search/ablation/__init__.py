"""What each part of `auto` is worth."""
