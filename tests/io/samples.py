"""A small chain, and ways to write it and other files."""

import numpy as np

NAMES = ["J0030+0451_red_noise_gamma", "gw_gamma", "gw_log10_A"]
TRAILING = ["lnpost", "lnlike", "chain_accept", "pt_chain_accept"]
# Sixty-fourths print exactly with six decimals.
FULL = np.random.default_rng(1).integers(-1000, 1000, (12, 7)) / 64
VALUES = FULL[:, :3]


def lines(values=VALUES, separator=" ", form="{:f}"):
    return [separator.join(form.format(value) for value in row) for row in values]


def text(*parts):
    """Join lines and lists of lines."""
    return "".join(line + "\n" for part in parts for line in ([part] if isinstance(part, str) else part))


def sampler_folder(folder, values=FULL, names=NAMES, file="chain_1.txt"):
    folder.mkdir(exist_ok=True)
    (folder / file).write_text(text(lines(values, "\t")))
    if names:
        (folder / "pars.txt").write_text(text(names))
    return folder


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
