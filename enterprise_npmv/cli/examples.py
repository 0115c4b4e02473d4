"""The commands that need no data of the user's: `demo` and `figures`."""

import argparse
import filecmp
import os
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from .. import figures as paper
from .._validation import listing
from ..inference.statistic import OptimalStatistic
from ..io.chains import Chain, check_chain_folder
from ..io.results import package_versions
from ..simulate import SimulatedArray, simulate_array
from ..theory import FIVE_SIGMA
from .destinations import Destination, check_folder, figure_paths
from .detecting import DEFAULT_ROWS, save_chain
from .inputs import refuse_flags, sample_chain
from .reports import COLUMNS, Report, detection_panels, files_of, row, sampling_summary, with_fit

__all__ = ["demo", "figures"]

_MORE_YEARS = 15  # with these, both statistics reach 5σ in most realizations
_TYPICAL = (0.25, 0.75)  # the middle half of all realizations


def demo(args: argparse.Namespace) -> Report:
    if args.save is None:
        refuse_flags(args, ("draws",), "only for the chain of --save")
    array = simulate_array(args.demo_pulsars, args.seed, extra_years=_MORE_YEARS)
    if args.save is not None:
        _check_demo_folder(array, args.save)
    stat = OptimalStatistic(array.psrs, pta=array.model(), gamma_common=None)
    hypotheses, fit = stat.hypotheses(array.params), stat.goodness_of_fit(array.params)
    tests = [stat.detect(array.params, name) for name in ("dfcc", "npmv")]
    powers = [float(hypotheses.detection_probability(test.statistic, FIVE_SIGMA)) for test in tests]
    rows = [[*row(test.statistic, test), f"{power:.2%}"] for test, power in zip(tests, powers, strict=True)]

    enough = ", so that a typical realization is a detection" if min(powers) > 0.5 else ""
    stronger = float(hypotheses.detection_probability("npmv", tests[1].p_value))
    luck = "a lucky" if stronger < _TYPICAL[0] else "an unlucky" if stronger > _TYPICAL[1] else "a typical"
    gain = powers[1] / powers[0] - 1
    lines = [
        f"Simulated {len(array.psrs)} NANOGrav-like pulsars with a background of A = 2.1e-15, gamma = 13/3 "
        f"(seed {args.seed}),\ntimed for {_MORE_YEARS} years beyond the 15-year data set{enough}",
        f"\n{with_fit([*COLUMNS, 'chance of 5 sigma'], rows, fit)}\n",
        f"The p-values are for this realization, {luck} one: {stronger:.0%} of all give a larger NPMV.",
        f"Over all realizations, with the noise known, NPMV reaches 5 sigma {abs(gain):.0%} "
        f"{'less' if round(gain, 2) < 0 else 'more'} often than DFCC.",
    ]
    found = {t.statistic: asdict(t) | {"detection_probability": p} for t, p in zip(tests, powers, strict=True)}
    content = {"statistics": found, "pulsars": stat.pta.pulsars, "seed": args.seed, "fap": FIVE_SIGMA}
    content |= {"stronger_realizations": stronger, "fit": asdict(fit), "versions": package_versions()}
    files = files_of(args, partial(detection_panels, stat, array.params, tests, "curn", FIVE_SIGMA))
    if args.save is not None:
        chain = sample_chain(stat, args.draws or DEFAULT_ROWS, args.seed)
        text, content["sampling"] = sampling_summary(chain)
        lines += ["", text]
        files.insert(0, Destination("--save", args.save, partial(_save_demo, array, chain), is_folder=True))
    return Report("\n".join(lines), content, files)


def figures(args: argparse.Namespace) -> Report:
    if args.npcc and args.b_matrix is None:
        raise ValueError("--npcc is for the NANOGrav figure, which needs --b-matrix")
    drawers: list[Callable[[], Any]] = [paper.toy_figure]
    if args.b_matrix is not None:
        drawers.append(partial(paper.nanograv_figure, paper.nanograv_hypotheses(args.b_matrix), args.npcc))
    args.folder.mkdir(parents=True, exist_ok=True)
    files = [
        Destination("--folder", path, partial(draw().savefig, dpi=130))
        for path, draw in zip(figure_paths(args), drawers, strict=True)
    ]
    return Report("\n".join(f"Wrote {file.path}" for file in files), {}, files)


def _check_demo_folder(array: SimulatedArray, folder: Path) -> None:
    """Refuse a folder unless whatever it has under the demo's names is what this demo writes anyway."""
    check_folder("--save", folder)
    check_chain_folder(folder / "chain")
    pulsars = folder / "pulsars"
    present = [folder / "noise.json", folder / "params.json", *(pulsars.iterdir() if pulsars.is_dir() else [pulsars])]
    if not (names := sorted(str(path.relative_to(folder)) for path in present if os.path.lexists(path))):
        return
    with tempfile.TemporaryDirectory() as draft:
        array.save(draft)
        same = filecmp.cmpfiles(folder, draft, names, shallow=False)[0]
    if others := [name for name in names if name not in same]:
        raise ValueError(f"--save {folder} already holds other data, in {listing(others, 3)}; choose a new folder")


def _save_demo(array: SimulatedArray, chain: Chain, folder: Path) -> None:
    _check_demo_folder(array, folder)
    array.save(folder)
    save_chain(chain, folder / "chain")
