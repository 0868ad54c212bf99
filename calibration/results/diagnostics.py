"""Whether the chains converged, and what to try if they did not."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from calibration.inference.chain_statistics import bfmi, rhat_and_ess

MAX_RHAT, MIN_ESS, MIN_CHAINS = 1.02, 400, 4
_NAMED, _AT_ONCE = 5, 64


def convergence_table(posterior: xr.Dataset, cores: int = 1) -> pd.DataFrame:
    """Rank-normalised R-hat, and bulk and tail ESS, of every sampled parameter; a fixed value is left out."""
    labels: list[str] = []
    columns: list[np.ndarray] = []
    for name, draws in posterior.items():
        indices = [draws[dim].to_numpy() for dim in draws.dims[2:]]
        for at in np.ndindex(draws.shape[2:]):
            place = ", ".join(str(index[position]) for index, position in zip(indices, at, strict=True))
            labels.append(f"{name}[{place}]" if place else str(name))
        columns.extend(np.moveaxis(np.asarray(draws, float).reshape(*draws.shape[:2], -1), 2, 0))
    varies = [index for index, column in enumerate(columns) if np.ptp(column) > 0]
    varies = varies or list(range(len(columns)))  # chains that never moved

    def judge(first: int) -> np.ndarray:
        return rhat_and_ess(np.array([columns[index] for index in varies[first : first + _AT_ONCE]]))

    with ThreadPoolExecutor(cores) as pool:
        parts = list(pool.map(judge, range(0, len(varies), _AT_ONCE)))
    return pd.DataFrame(np.concatenate(parts, axis=1).T, np.array(labels)[varies], ["rhat", "ess_bulk", "ess_tail"])


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def diagnose(posterior: xr.Dataset, statistics: xr.Dataset, cores: int = 1) -> dict[str, Any]:
    table, divergences = convergence_table(posterior, cores), int(np.sum(statistics.get("diverging", 0)))
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    max_rhat, min_ess = table["rhat"].max(skipna=False), table["ess_bulk"].min(skipna=False)
    problems = []
    if chains < MIN_CHAINS:
        problems.append(f"{chains} of the {MIN_CHAINS} chains that a verdict needs were run: use --chains {MIN_CHAINS}")
    if chains > 1 and not max_rhat <= MAX_RHAT:
        problems.append(
            f"the chains disagree (R-hat {max_rhat:.3f}, above {MAX_RHAT}): raise --tune and --draws, "
            "or fix or narrow the priors of the worst parameters"
        )
    if not min_ess >= MIN_ESS:
        problems.append(f"too few effective draws ({min_ess:.0f}, below {MIN_ESS}): try --draws {max(2 * draws, 1000)}")
    if divergences:
        problems.append(
            f"{divergences} divergent transitions: set target_accept = 0.995 under [sampler] in the config, "
            "or narrow the widest priors"
        )
    badness = np.fmax((table["rhat"] - 1) / (MAX_RHAT - 1), MIN_ESS / table["ess_bulk"])
    worst = table.loc[badness.sort_values(ascending=False, na_position="first").index[:_NAMED]]
    return {
        "converged": not problems,
        "max_rhat": _number(max_rhat),
        "min_ess_bulk": _number(min_ess),
        "min_ess_tail": _number(table["ess_tail"].min()),
        "min_bfmi": _number(bfmi(statistics["energy"].to_numpy()).min()) if "energy" in statistics else None,
        "divergences": divergences,
        "chains": chains,
        "draws": draws,
        "parameters": len(table),
        "gradients_per_draw": _number(float(np.mean(statistics.get("n_steps", np.nan)))),
        "worst": [
            {"parameter": name, "rhat": _number(rhat), "ess_bulk": _number(bulk), "ess_tail": _number(tail)}
            for name, rhat, bulk, tail in worst.itertuples()
        ],
        "problems": problems,
    }


def shortfall(convergence: dict[str, Any]) -> float:
    """By what factor the draws would have to grow: the ESS grows with them, and R-hat's excess shrinks."""
    return max(MIN_ESS / (convergence["min_ess_bulk"] or 1), ((convergence["max_rhat"] or 2) - 1) / (MAX_RHAT - 1))


def approximate(draws: int) -> dict[str, Any]:
    """A Laplace fit has no chains, so it cannot be said to have converged or not."""
    unknown = dict.fromkeys(("converged", "max_rhat", "min_ess_bulk", "min_ess_tail", "min_bfmi", "divergences"))
    return unknown | {"method": "laplace", "chains": 1, "draws": draws, "worst": [], "problems": []}


def other_modes(diagnostics: dict[str, Any]) -> str:
    """What to say of a second mode; "" if none was found."""
    codes = ", ".join(diagnostics.get("other_modes", ()))
    return (
        codes and f"{codes}: another, quite different history fits the data about as well, and may not be in the draws"
    )


def figures(diagnostics: dict[str, Any]) -> str:
    rhat, ess = (diagnostics[name] or np.nan for name in ("max_rhat", "min_ess_bulk"))
    return f"R-hat at most {rhat:.3f}, bulk ESS at least {ess:.0f}, {diagnostics['divergences']} divergences"


def verdict(diagnostics: dict[str, Any]) -> str:
    """One line for a reader."""
    if diagnostics["method"] == "laplace":
        return "Approximate (Laplace) fit, for exploring: convergence does not apply."
    line = f"{'Converged' if diagnostics['converged'] else 'NOT CONVERGED'}: {figures(diagnostics)}."
    if "sampler" not in diagnostics:  # saved in format 1 or 2
        return line
    further = [("tail ESS", diagnostics["min_ess_tail"], ".0f"), ("BFMI", diagnostics["min_bfmi"], ".2f")]
    parts = [f"{name} at least {value:{form}}" for name, value, form in further if value is not None]
    return f"{line} Sampled by {diagnostics['sampler']}{'; ' * bool(parts)}{', '.join(parts)}."


def extension(diagnostics: dict[str, Any]) -> str:
    """What to say of a model that the user extended; "" if it is the built-in one."""
    if "extension" not in diagnostics:
        return ""
    changes = [
        f"{kind} {', '.join(names)}" for kind in ("added", "replaced") if (names := diagnostics["extension"][kind])
    ]
    return f"Your own PyMC model: {'; '.join(changes) or 'no variable added or replaced'}"
