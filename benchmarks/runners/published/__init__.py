"""The experiments of the paper and the thesis. Each module is a script with a --quick mode."""
