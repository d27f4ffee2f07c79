"""Is `tolerance` met? 5,000 random contracts, half of them American, at four tolerances."""

import numpy as np
from peers import reference, wide

from pdekit import price

if __name__ == "__main__":
    print("style     tolerance  within  worst error / tolerance")
    for seed, style in enumerate(("european", "american"), start=11):
        options = wide(2500, seed)
        exact = reference(options, style)
        for share in (1e-4, 1e-5, 1e-6, 1e-7):
            tolerance = share * options["strike"]
            used = abs(price(**options, style=style, tolerance=tolerance).price - exact) / tolerance
            print(f"{style}  {share:9.0e}  {np.mean(used <= 1):6.2%}  {used.max():.2f}")
