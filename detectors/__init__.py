"""Constellations, tree searches and LLRs. Internal: programs import `idd`."""
