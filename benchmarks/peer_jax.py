"""The self-testing kernel as an expert would write it in JAX, with all areas in one solve."""

import diffrax
import jax
import jax.numpy as jnp

from benchmarks.cases import COMPARTMENTS

jax.config.update("jax_enable_x64", True)

_STAGES = [name.rpartition("_")[2] for name in COMPARTMENTS]


def series(slopes, people, terms, unroll, as_matrix):
    """The person-years lived in a year, by Taylor's series in Horner's form."""

    matrix = jax.vmap(slopes)(jnp.eye(len(people))[..., None] * jnp.ones_like(people))

    def term(total, number):
        change = sum(map(jnp.multiply, matrix, total)) if as_matrix else slopes(total)
        return people + change / number, None

    return jax.lax.scan(term, people, jnp.arange(terms, 1.0, -1), unroll=unroll)[0]


def tsit5(slopes, people, steps):
    """The same by diffrax. Fixed steps, all kept, are its quickest way to a gradient."""
    return diffrax.diffeqsolve(
        diffrax.ODETerm(lambda _, lived, __: people + slopes(lived)),
        diffrax.Tsit5(),
        t0=0.0,
        t1=1.0,
        y0=jnp.zeros_like(people),
        adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=steps),
        throw=False,
        dt0=1 / steps,
        max_steps=steps,
    ).ys[0]


def trajectory(r, factors, solver):
    """`cases.FLOWS` by year. A state's rows are COMPARTMENTS."""
    spread, deaths = (
        jnp.stack([r[f"{x}_{y}"] for y in _STAGES]) for x in ("transmission", "mortality")
    )
    tests = jnp.stack([*(r[f"detection_{x}"] for x in COMPARTMENTS[:-1]), 0 * r["migration"]])
    onward, to_aids = r["to_chronic"], r["to_aids"]
    leaving = jnp.stack([onward, to_aids, onward, to_aids, 0 * onward, -r["migration"]])

    def year(people, factor):
        transmission, detection, mortality = factor[:, None] * jnp.stack([spread, tests, deaths])
        lost = leaving + detection + mortality

        def slopes(x):
            new, found = (transmission * x).sum(axis=0), (detection * x).sum(axis=0)
            frequent = [r["frequent_share"] * new, onward * x[0]]
            infrequent = [r["infrequent_share"] * new, onward * x[2]]
            return jnp.stack([*frequent, *infrequent, to_aids * (x[1] + x[3]), found]) - lost * x

        lived = solver(slopes, people)
        people, found, died = people + slopes(lived), detection * lived, mortality * lived
        flows = [
            (transmission * lived).sum(axis=0) * (r["frequent_share"] + r["infrequent_share"]),
            *(found.sum(axis=0), found[4], died[5], died[:5].sum(axis=0)),
            r["migration"] * lived[5],
        ]
        return people, jnp.concatenate([people, jnp.stack(flows)])

    start = jnp.stack([r[x] for x in COMPARTMENTS])
    return jax.lax.scan(year, start, factors.swapaxes(0, 1))[1].swapaxes(0, 1)


def with_gradient(names, solver):
    """A function that gives the outputs, and the gradients of their weighted sum."""

    def outputs(rates, factors):
        return trajectory(dict(zip(names, rates, strict=True)), factors, solver)

    @jax.jit
    def both(rates, factors, weights):
        out, pullback = jax.vjp(outputs, rates, factors)
        return out, pullback(weights)

    return both
