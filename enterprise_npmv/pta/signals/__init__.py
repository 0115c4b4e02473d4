"""enterprise's signals, read without their caches. Only this package touches their private attributes."""
