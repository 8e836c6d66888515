"""Results and messages, put into words, colours and reports."""
