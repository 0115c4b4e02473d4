"""The linear algebra of one pulsar. It knows only arrays."""
