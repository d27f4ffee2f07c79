"""Books and option chains: tables whose rows are options. These need the `tables` extra."""
