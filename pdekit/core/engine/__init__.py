"""The machinery that runs the parts: it turns a posed problem into jobs, and reads the result."""
