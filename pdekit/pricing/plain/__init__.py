"""The array front end: it fills the tables of plain Black–Scholes options, with no Python per row."""
