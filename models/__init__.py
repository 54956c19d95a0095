"""What a study is: its definition, outcomes, messages and tables."""
