"""Lists the public interface, a name to a line. `interface.txt` holds what has been promised."""

import inspect

import typer

import lzrisk
from lzrisk.cli import app

# Of the models' and the market's methods, those that the manual describes.
DESCRIBED = {
    "LZ": "regime roots hjm_vol hjm_drift b2 variance bond_variance covariance correlation discount"
    " forward_rate replace to_forwards from_forwards fit_curve nelson_siegel",
    "BGM": "correlation",
    "Affine": "discount forward_rate",
    "Market": "discount shifted",
    "Portfolio": "price pv deltas risk scenarios explain sweep exposure",
}


def arguments(name, thing):
    """With the place of each that can be given by position."""
    if not callable(thing) or name in ("InputError", "InputWarning", "Market"):
        return [name]
    listed = enumerate(inspect.signature(thing).parameters.values())
    return [name] + [
        f"{name}({p.name}{f'@{k}' * (p.kind == p.POSITIONAL_OR_KEYWORD)})"
        for k, p in listed
        if p.name != "self"
    ]


def interface():
    lines = [line for name in lzrisk.__all__ for line in arguments(name, getattr(lzrisk, name))]
    for owner, names in DESCRIBED.items():
        for name in names.split():
            lines += arguments(f"{owner}.{name}", getattr(getattr(lzrisk, owner), name))
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"lzrisk {name} {option}" for given in command.params for option in given.opts]
    return sorted(lines)


if __name__ == "__main__":
    print(*interface(), sep="\n")
