"""Everything that the daemon serves on its one port."""
