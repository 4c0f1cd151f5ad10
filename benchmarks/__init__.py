"""Speed and memory beside other packages. Run `python -m benchmarks`."""
