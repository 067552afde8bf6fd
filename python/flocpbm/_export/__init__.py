"""Models for other simulators: an FMU, a file for the C library, and a Gujer matrix."""
