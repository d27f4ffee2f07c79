"""The accuracy study: random problems of each class, and references for them."""

from study import contracts  # noqa: F401  It adds its classes to the others.
