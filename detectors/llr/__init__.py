"""From costs to bit LLRs: over a constellation's points, a list, or a list's neighbours."""
