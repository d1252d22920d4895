"""Studies on disk. Private: its public names are exported by `jaxmoea` itself."""
