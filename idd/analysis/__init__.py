"""How good LLRs are, and what that predicts: accuracy, EXIT charts and training data."""
