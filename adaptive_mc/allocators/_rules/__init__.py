"""The compiled choices of the published rules, which `_loop` inlines."""
