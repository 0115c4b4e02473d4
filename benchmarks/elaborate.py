"""The first result of a model with ECORR as a basis, DM and band noise, the solar wind and BayesEphem."""

from .arrays import elaborate
from .startup import compare_first_results


def main() -> None:
    compare_first_results(elaborate)
