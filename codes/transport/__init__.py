"""5G NR transport blocks."""
