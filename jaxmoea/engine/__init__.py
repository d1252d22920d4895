"""Running algorithms. Private: its public names are exported by `jaxmoea` itself."""
