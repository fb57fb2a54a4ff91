"""One measurement a module. The entry point calls its `main`, and lists its first line."""
