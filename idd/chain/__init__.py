"""The simulation chain: the link, its receivers, their error counts, and the capacity limits."""
