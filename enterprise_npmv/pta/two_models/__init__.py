"""Two PTAs on the same data, as `DetectionStatistic` compares them."""
