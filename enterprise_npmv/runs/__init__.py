"""The run engine: where a long run computes, and what it keeps on the way."""
