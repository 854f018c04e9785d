"""Prints the speed of list-64 LLRs against Sionna's K-best detector."""

from functools import partial

import numpy as np
from timing import Work, best_rates, draw

import idd
from codes.sionna_runtime import load_sionna

if __name__ == "__main__":
    tf, phy = load_sionna()
    y, h, no = draw("qam16", 4, 9.0, 16384)
    csd = idd.ListCSD(idd.Constellation.named("qam16"), 64, clip=4.0)
    works: list[Work] = [(partial(csd.detect, y, h, no), len(y))]
    peer = tf.function(phy.mimo.KBestDetector("bit", 4, 64, "qam", 4), jit_compile=True)
    for batch in (256, 1024, 4096):
        inputs = y[:batch], h[:batch], np.tile(no * np.eye(4), (batch, 1, 1))
        works.append((partial(peer, *(tf.cast(x, tf.complex64) for x in inputs)), batch))
    ours, *theirs = best_rates(works)
    print(f"{ours:,.0f} against {max(theirs):,.0f} vectors a second: {ours / max(theirs):.1f} x")
