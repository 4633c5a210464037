"""Speed and memory beside other libraries. docs/benchmarks.md has the method."""
