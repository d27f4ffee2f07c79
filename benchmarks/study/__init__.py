"""The accuracy study: random problems of each class, and references for them."""
