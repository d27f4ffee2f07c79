"""Files in and out: their containers and formats. Nothing here knows what a column means."""
