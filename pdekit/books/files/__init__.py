"""Files in and out: their containers and formats."""
