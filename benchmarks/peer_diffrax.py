"""The self-testing kernel as an expert would write it in JAX, with all areas in one solve."""

import diffrax
import jax
import jax.numpy as jnp

from benchmarks import cases

jax.config.update("jax_enable_x64", True)

STEPS = 6
"""The fewest a year that give the kernel to 1e-6. An adaptive solve takes twice as long."""


def slopes(_, state, rates):
    """Of the four compartments, then of the person-years lived in each."""
    transmission, detection, mortality, (to_chronic, to_aids, migration) = rates
    people = state[:4]
    found, dying = detection * people[:3], mortality * people
    change = [
        (transmission * people).sum(axis=0) - to_chronic * people[0] - found[0] - dying[0],
        to_chronic * people[0] - to_aids * people[1] - found[1] - dying[1],
        to_aids * people[1] - found[2] - dying[2],
        found.sum(axis=0) + migration * people[3] - dying[3],
    ]
    return jnp.concatenate([jnp.stack(change), people])


def trajectory(rates, factors):
    """`cases.FLOWS` by year. Keeping every step is diffrax's quickest way to a gradient."""
    adjoint = diffrax.RecursiveCheckpointAdjoint(checkpoints=STEPS)

    def year(people, factor):
        transmission = factor[0] * rates[cases.TRANSMISSION : cases.DETECTION]
        detection = factor[1] * rates[cases.DETECTION : cases.MORTALITY]
        mortality = factor[2] * rates[cases.MORTALITY : cases.TO_CHRONIC]
        end = diffrax.diffeqsolve(
            diffrax.ODETerm(slopes),
            diffrax.Tsit5(),
            t0=0.0,
            t1=1.0,
            y0=jnp.concatenate([people, jnp.zeros_like(people)]),
            args=(transmission, detection, mortality, rates[cases.TO_CHRONIC : cases.RATES]),
            adjoint=adjoint,
            throw=False,
            dt0=1 / STEPS,
            max_steps=STEPS,
        ).ys[0]
        people, lived = end[:4], end[4:]
        found, died = detection * lived[:3], mortality * lived
        flows = [
            (transmission * lived).sum(axis=0),
            *(found.sum(axis=0), found[2], died[3], died[:3].sum(axis=0)),
            rates[cases.MIGRATION] * lived[3],
        ]
        return people, jnp.concatenate([people, jnp.stack(flows)])

    return jax.lax.scan(year, rates[:4], factors.swapaxes(0, 1))[1].swapaxes(0, 1)


@jax.jit
def with_gradient(rates, factors, weights):
    """The outputs, and the gradients of their weighted sum."""
    out, pullback = jax.vjp(trajectory, rates, factors)
    return out, pullback(weights)
