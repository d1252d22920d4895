"""What every layer shares. Private: its public names are exported by `jaxmoea` itself."""
