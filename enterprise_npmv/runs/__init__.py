"""The run engine: what a long run evaluates, where it computes, and what it keeps on the way."""
