"""Systems of parallel parts that share a rising load."""
