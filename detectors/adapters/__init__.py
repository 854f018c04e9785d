"""Other people's detectors in our loop, and ours in theirs."""
