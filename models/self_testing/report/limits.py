"""What these data and this model cannot show."""

from collections.abc import Iterator

from hivcal.models.self_testing.observations.rows import SIZES, STAGED
from hivcal.models.self_testing.report.places import counting_imports
from hivcal.models.shared.results.presentation import Results

_OF_SCENARIOS = (
    "Surveillance data say almost nothing about how infectious each stage is, how long the "
    "diagnosed go on transmitting, or self-tests. Those parts of each interval are the priors'.",
    "More testing is assumed to reach the undiagnosed as much as anyone else, and everyone with a "
    "positive self-test is diagnosed in the end.",
    "The model does not suit outbreaks, or populations where most people at risk have HIV.",
)


def from_abroad(results: Results) -> Iterator[str]:
    areas = results.posterior.sizes["geography"]
    if not (lacking := areas - len(counting_imports(results))):
        return
    where = f"In {lacking:,} of the {areas:,} areas, the" if lacking < areas else "The"
    yield (
        f"{where} data do not say who was infected abroad, so infections include those acquired "
        f"abroad by people who then came here. {_outside_share(results)}"
    )


def _outside_share(results: Results) -> str:
    if results.fit.structure == "paper":
        return "The paper's structure takes them all to be local, which may overstate any benefit."
    law, share = results.priors["outside_share"].distribution, "no local action can prevent"
    if law.is_fixed:
        return f"The share that {share} was set at {law.median:.0%}."
    lower, upper = law.quantile([0.025, 0.975])
    return f"The share that {share} is uncertain, and is assumed to be {lower:.0%} to {upper:.0%}."


def limits(results: Results) -> Iterator[str]:
    given = set(results.fitted["indicator"])
    if not given.isdisjoint(STAGED):
        yield (
            "The stage at diagnosis shows how long ago people were infected only through the "
            "natural history, so more such data narrow the number undiagnosed only so far."
        )
    if "knowledge_of_status" in results.posterior and given.isdisjoint(SIZES):
        yield (
            "The diagnosed are not counted, but are diagnoses less deaths. They may include people "
            "who have left the area, and knowledge of status is then too high."
        )
    if results.fit.structure == "paper":
        yield "The baseline's rates are frozen, so it is no forecast, and its intervals are narrow."
    else:
        yield (
            "The baseline's drifts are assumptions, which the data cannot check. It foresees no "
            "new programme, and no cut to one."
        )
    if "r_t" in results.scenarios:
        yield from _OF_SCENARIOS
        if results.scenarios.sizes["geography"] > 1:
            yield (
                "Areas share many parameters, so their results move together. Compare areas by "
                "their ranks, not by whether their intervals overlap."
            )
