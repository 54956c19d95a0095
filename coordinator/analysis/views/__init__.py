"""Views of what happened in a study. They show its runs and scores, and fit no model."""
