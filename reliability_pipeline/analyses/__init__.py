"""Clean tables and settings to result tables: one module for each question."""
