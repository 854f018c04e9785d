"""LDPC codes, and their decoders."""
