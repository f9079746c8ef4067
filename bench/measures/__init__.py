"""Each measure is a function from a `Setting` to a `Report`. Its docstring is its title and its help."""
