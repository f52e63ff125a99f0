"""Named allocations run exactly for every draw, and a search of the rest for the best."""

import itertools

import numpy as np
import xarray as xr

from hivcal.models.kit_distribution.dynamics.channels import CHANNELS
from hivcal.models.kit_distribution.scenarios.allocations import BEST_MIX, Allocation, volume_name
from hivcal.models.kit_distribution.scenarios.projection import OUTCOMES, Projection, net_benefit
from hivcal.models.kit_distribution.scenarios.search import search
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import by_draw, sample_shape, unreported

FACTORS = {"with": True, "without": False}
WITHOUT = "_without_factors"
_HIGHEST_PRICE, _PRICES = 5000.0, 51


def sweep(inputs: SweepInputs) -> xr.Dataset:
    posterior, settings = inputs.posterior, inputs.settings
    projection, volumes = Projection.of(posterior, settings), settings.volumes
    chosen = settings.willingness_to_pay
    prices = np.union1d(np.linspace(0, max(_HIGHEST_PRICE, 2 * chosen), _PRICES), [chosen])

    grids = {kits: settings.grid(kits) for kits in volumes}
    cases = list(itertools.product(FACTORS.values(), volumes))
    searches = inputs.each(lambda x: search(projection, x[1], grids[x[1]], x[0]), cases)
    best = np.reshape(
        [
            [grids[kits][net_benefit(found.outcomes, settings, price).argmax()] for price in prices]
            for (_, kits), found in zip(cases, searches, strict=True)
        ],
        (len(FACTORS), len(volumes), len(prices), -1),
    )
    named = settings.named() | {
        f"{BEST_MIX}_{volume_name(kits)}": Allocation(kits, shares[prices == chosen][0])
        for kits, shares in zip(volumes, best[0], strict=True)
    }
    runs = list(itertools.product(FACTORS.values(), named.values()))
    totals = np.array(inputs.each(lambda x: projection.totals(x[1], x[0]), runs))
    totals = totals.reshape(len(FACTORS), len(named), len(OUTCOMES), -1)
    gains = (totals - totals[:, [list(named).index(settings.comparator)]]).swapaxes(1, 2)

    drawn = by_draw(sample_shape(posterior), "geography")
    variables = {}
    for outcomes, ending, note in zip(gains, ("", WITHOUT), ("", ", with no factors"), strict=True):
        for values, (name, (unit, label)) in zip(outcomes, OUTCOMES.items(), strict=True):
            variables[name + ending] = drawn(values, ["scenario"], unit, label + note)
        benefit = net_benefit(outcomes, settings, chosen)
        variables[f"net_benefit{ending}"] = drawn(
            benefit, ["scenario"], "US$", f"Net benefit{note}"
        )
    means = np.concatenate([x.outcomes for x in searches], axis=1)
    means = means.reshape(len(OUTCOMES), len(FACTORS), -1)
    for values, (name, (unit, label)) in zip(means, OUTCOMES.items(), strict=True):
        variables[f"{name}_grid"] = unreported(
            values, ["factors", "allocation"], unit, f"{label}, mean"
        )
    sizes = [len(x) for x in grids.values()]
    errors = np.reshape([x.errors for x in searches], (len(FACTORS), len(volumes), -1))
    case = ["factors", "volume"]
    variables |= {
        "uptake": posterior["uptake"].mean("year", keep_attrs=True),
        "kits": unreported([x.kits for x in named.values()], ["scenario"], "kits", "Kits a year"),
        "shares": unreported(
            [x.shares for x in named.values()], ["scenario", "channel"], "share", "Share of kits"
        ),
        "kits_grid": unreported(np.repeat(volumes, sizes), ["allocation"], "kits", "Kits a year"),
        "shares_grid": unreported(
            np.concatenate([*grids.values()]), ["allocation", "channel"], "share", "Share of kits"
        ),
        "best_shares": unreported(
            best, [*case, "willingness_to_pay", "channel"], "share", "The best allocation"
        ),
        "interpolation_error": unreported(
            errors, [*case, "outcome"], "share of range", "Largest error found in the grid"
        ),
        "p_best": unreported(
            [
                [
                    _acceptability([net_benefit(x, settings, y) for y in prices], named, kits)
                    for kits in volumes
                ]
                for x in gains
            ],
            [*case, "willingness_to_pay", "scenario"],
            "probability",
            "Has the greatest net benefit of the options",
        ),
    }
    coords = {
        "geography": posterior["geography"],
        "scenario": list(named),
        "channel": list(CHANNELS),
        "factors": list(FACTORS),
        "outcome": list(OUTCOMES),
        "volume": ("volume", np.array(volumes, float), {"units": "kits a year"}),
        "willingness_to_pay": ("willingness_to_pay", prices, {"units": "US$ a life-year"}),
    }
    return xr.Dataset(variables, coords)


def _acceptability(by_price: list[Array], named: dict[str, Allocation], kits: float) -> Array:
    """By (price, scenario), among no kits and the allocations of this many. Others have NaN.

    The best mix was picked from the same draws, so it is no option. Ties share a draw.
    """
    options = np.array(
        [x.kits in (0, kits) and not y.startswith(BEST_MIX) for y, x in named.items()]
    )
    chances = np.full((len(by_price), len(named)), np.nan)
    for at, benefits in enumerate(by_price):
        wins = benefits[options] == benefits[options].max(axis=0)
        chances[at, options] = (wins / wins.sum(axis=0)).mean(axis=1)
    return chances
