"""The front end for arrays of plain options: it fills tables, with no Python for each row."""
