"""Operation counts of the searches: the paper's analysis and its experiments."""
