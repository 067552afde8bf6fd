"""The description of a plant, and its equations: units, pipes, feeds and their operation."""
