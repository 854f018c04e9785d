"""Counts packed and scalar floating-point arithmetic in each hot kernel's machine code (x86)."""

import os
import re
import tempfile

import numpy as np

if __name__ == "__main__":
    cache = tempfile.TemporaryDirectory()
    os.environ["NUMBA_CACHE_DIR"] = cache.name  # numba cannot show code that came from its cache
    from timing import draw

    import idd
    from codes.ldpc import circulant_kernel, layered_kernel
    from detectors.linear import ep_kernel, mmse_kernel
    from detectors.llr import lists, neighbours
    from detectors.sphere import exhaustive_kernel, search, single_tree

    qam = idd.Constellation.named("qam16")
    for kind in ("list-csd", "single-tree", "mmse-pic", "exhaustive"):
        idd.detector(kind, qam).detect(*draw("qam16", 4, 9.0, 8))
    idd.ListCSD(qam, clip=4.0).detect(*draw("qam16", 4, 9.0, 8))
    for k in (60, 600):
        idd.decoder(idd.code("ldpc5g", k=k, n=2 * k), "layered").decode(np.ones((1, 2 * k)))
    arithmetic = r"\bv?(?:add|sub|mul|div|min|max|cmp\w*|fn?m(?:add|sub)\d+)"
    print("| kernel | packed | of those, in zmm or ymm | scalar |\n|---|--:|--:|--:|")
    for kernel in (
        search._search_chunk,
        lists._list_llrs,
        neighbours._neighbour_llrs,
        single_tree._single_tree_llrs,
        mmse_kernel._mmse_llrs,
        ep_kernel._ep_llrs,
        exhaustive_kernel.exhaustive_llrs,
        layered_kernel._decode_groups,
        circulant_kernel._by_sum_product,
    ):
        code = kernel.inspect_asm(kernel.signatures[0])
        packed = re.findall(arithmetic + r"p[sd]\s.*", code)
        wide = [line for line in packed if re.search("[yz]mm", line)]
        scalar = re.findall(arithmetic + r"s[sd]\s", code)
        print(f"| `{kernel.__name__.strip('_')}` | {len(packed)} | {len(wide)} | {len(scalar)} |")
