"""Result tables to a PDF and CSV files. Nothing here computes a statistic."""
