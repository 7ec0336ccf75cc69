"""The DuckDB store: declared tables, the working database, history and publishing."""
