"""What keeps a formula defined where a coefficient vanishes."""

# Added to a divisor that is 0 where there is no diffusion at all. It changes no other result.
TINY = 1e-200
