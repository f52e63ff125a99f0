"""A run's methods and priors, in words for a paper."""

from collections.abc import Collection

import pandas as pd

from hivcal.calibration.runs.saved_run import Run, caveats
from hivcal.calibration.sampler import gate
from hivcal.data.indicators import indicator_label
from hivcal.data.table import fitted_rows
from hivcal.data.values.periods import span_of
from hivcal.models.shared.protocol import Model
from hivcal.models.shared.results.plain_words import mid_sentence, place_name
from hivcal.models.shared.results.presentation import Table, estimate
from hivcal.models.shared.results.quantities import LIMITS
from hivcal.outputs.text.names import heading
from hivcal.priors.entries import Priors


def methods_paragraph(run: Run, model: Model, priors: Priors) -> str:
    """It gives no count of rows, which in a line list is a count of people."""
    manifest, rows = run.manifest, fitted_rows(run.data)
    last, versions = manifest["attempts"][-1], manifest["packages"]
    areas = rows["geography"].unique()
    where = place_name(areas[0]) if len(areas) == 1 else f"{len(areas):,} areas"
    years = span_of(rows["year"], " to ")
    labels = (indicator_label(name).replace("_", " ") for name in rows["indicator"].unique())
    kinds = "; ".join(map(mid_sentence, labels))
    used = [prior for prior in priors.values() if prior.used_in in ("fit", "sweep")]
    thinned = f" (one in every {last['thin']})" if last["thin"] > 1 else ""
    tries = len(manifest["attempts"])
    sentences = [
        *(f"{caveat}." for caveat in caveats(manifest)),
        f"We fitted a published model ({model.citation.rstrip('.')}) to "
        f"{'simulated ' * manifest['simulated']}data for {where}, {years} ({kinds}), by Bayesian "
        f"inference in hivcal {versions['hivcal']}.",
        f"Of the {len(used)} named parameters in the fit and its scenarios, we fixed "
        f"{sum(x.distribution.is_fixed for x in used)} and gave priors to the rest; for "
        f"{sum(x.assumed for x in used)} the value or prior is an assumption (see the table of "
        "priors).",
        f"We sampled the posterior with the No-U-Turn sampler (PyMC {versions['pymc']}, nutpie "
        f"{versions['nutpie']}; seed {manifest['seed']}), keeping {last['draws']:,} draws{thinned} "
        f"from each of {last['chains']} chains after {last['tune']:,} tuning steps, at a target "
        f"acceptance of {last['target_accept']:.4g}"
        + (f", after {tries - 1} attempt(s) that failed the checks below." if tries > 1 else "."),
        _diagnostics(run),
        "Results are posterior medians with equal-tailed 95% credible intervals, rounded to what "
        "their Monte Carlo error supports.",
    ]
    return " ".join(sentences)


def _diagnostics(run: Run) -> str:
    found = run.manifest["diagnostics"]

    def shown(name: str, form: str) -> str:
        return "not computable" if found[name] is None else format(found[name], form)

    return (
        f"We required R-hat of at most {gate.MAX_R_HAT}, bulk and tail effective sample sizes of "
        f"at least {gate.MIN_ESS} and no divergent transition, and the fit "
        f"{run.manifest['status']}: the largest R-hat was {shown('max_r_hat', '.3f')}, the "
        f"smallest sizes were {shown('min_ess_bulk', ',.0f')} and "
        f"{shown('min_ess_tail', ',.0f')}, and there were {found['divergences']:,} divergences."
    )


def priors_table(run: Run, priors: Priors, only: Collection[str] | None = None) -> Table:
    """Every prior, beside its posterior. `only` names those whose posterior may be shown."""
    summary = run.summary
    shared = summary[(summary["geography"] + summary["scenario"] == "") & summary["year"].isna()]
    posteriors = {row["quantity"]: estimate(row) for row in shared.to_dict("records")}
    rows = []
    for name, prior in priors.items():
        law, posterior = prior.distribution, ""
        if prior.used_in == "fit" and not law.is_fixed:
            posterior = posteriors.get(name, "") if only is None or name in only else "withheld"
        limits = dict(zip(LIMITS, law.quantile([0.5, 0.025, 0.975]), strict=True))
        rows.append(
            {
                "Name": name,
                "Parameter": heading(name),
                "Meaning": prior.description,
                "Prior": f"Fixed at {law.median:g}" if law.is_fixed else prior.prior,
                "Unit": prior.unit,
                "Prior median (95% range)": "" if law.is_fixed else estimate(limits),
                "Posterior median (95% interval)": posterior,
                "Source": ". ".join(filter(None, ["Assumed" * prior.assumed, prior.source])),
            }
        )
    caption = "Every prior, with its source, and its posterior where the fit gives one."
    return Table("priors", caption, pd.DataFrame(rows))
