"""The values that every other part works on: samples, labels, curves and the parts of a result."""
