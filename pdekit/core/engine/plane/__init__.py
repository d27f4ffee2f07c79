"""The machinery for two factors. It shares the stops, timelines and error control with one."""
