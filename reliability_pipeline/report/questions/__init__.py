"""One module for each question: its answer for page one, and its section of the report."""
