"""The public classes that solve and step. They hold the documentation, and `_systems` the work."""
