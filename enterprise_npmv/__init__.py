"""The NPMV detection statistic for pulsar timing arrays, with exact p-values."""
