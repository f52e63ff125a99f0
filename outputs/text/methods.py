"""A run's methods and priors, in words for a paper."""

from collections.abc import Sequence

import pandas as pd

from hivcal.calibration.runs.saved_run import Run, caveats
from hivcal.calibration.sampler import gate
from hivcal.data.table import fitted_rows
from hivcal.models.shared.protocol import Model
from hivcal.models.shared.results.plain_words import mid_sentence
from hivcal.models.shared.results.presentation import Table, estimate
from hivcal.models.shared.results.quantities import LIMITS
from hivcal.outputs.text.data_table import label_of, scope_of
from hivcal.outputs.text.names import heading
from hivcal.priors.entries import Priors


def methods_paragraph(run: Run, model: Model, priors: Priors, sources: Sequence[str]) -> str:
    """It gives no count of rows, which in a line list is a count of people."""
    manifest, rows = run.manifest, fitted_rows(run.data)
    last, versions = manifest["attempts"][-1], manifest["packages"]
    kinds = "; ".join(mid_sentence(label_of(name)) for name in rows["indicator"].unique())
    used = [prior for prior in priors.values() if prior.used_in in ("fit", "sweep")]
    unnamed = "; and files that name no source" * bool((rows["source"] == "").any())
    thinned = f" (one in every {last['thin']})" if last["thin"] > 1 else ""
    tries = len(manifest["attempts"])
    sentences = [
        *(f"{caveat}." for caveat in caveats(manifest)),
        f"We fitted a model that builds on a published one ({model.citation.rstrip('.')}) to "
        f"{'simulated ' * manifest['simulated']}data for {scope_of(run)} ({kinds}), by Bayesian "
        f"inference in hivcal {versions['hivcal']}.",
        *[f"The data came from: {'; '.join(sources).rstrip('.')}{unnamed}."] * bool(sources),
        *_weights(run),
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


def _weights(run: Run) -> list[str]:
    weights = run.data.groupby("year")["year_weight"].min()
    return [
        f"We gave the figures for {year} a weight of {x:g}." if x else f"We left out {year}."
        for year, x in weights[weights < 1].items()
    ]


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


def priors_table(run: Run, priors: Priors) -> Table:
    """Every prior, beside its posterior."""
    summary = run.summary
    shared = summary[(summary["geography"] + summary["scenario"] == "") & summary["year"].isna()]
    posteriors = {row["quantity"]: estimate(row) for row in shared.to_dict("records")}
    rows, currency = [], run.manifest["settings"]["sweep"].get("currency") or "US$"
    for name, prior in priors.items():
        law, posterior = prior.distribution, ""
        if prior.used_in == "fit" and not law.is_fixed:
            posterior = posteriors.get(name, "")
        limits = dict(zip(LIMITS, law.quantile([0.5, 0.025, 0.975]), strict=True))
        ranges = "" if law.is_fixed else estimate(limits), posterior
        if prior.unit == "year":
            ranges = ranges[0].replace(",", ""), ranges[1].replace(",", "")
        rows.append(
            {
                "Name": name,
                "Parameter": heading(name),
                "Meaning": prior.description,
                "Prior": f"Fixed at {law.median:g}" if law.is_fixed else prior.prior,
                "Unit": currency if prior.unit == "US$" else prior.unit,
                "Prior median (95% range)": ranges[0],
                "Posterior median (95% interval)": ranges[1],
                "Source": ". ".join(filter(None, ["Assumed" * prior.assumed, prior.source])),
            }
        )
    caption = "Every prior, with its source, and its posterior where the fit gives one."
    return Table("priors", caption, pd.DataFrame(rows))
