"""The self-testing model's yearly step in JAX, for all areas at once."""

import jax
import jax.numpy as jnp

from hivcal.models.self_testing.dynamics import BANDS, COURSE, GROUPS, stage_of

jax.config.update("jax_enable_x64", True)

LEVELS = ("new_infections", "routine_rate", "symptom_rate")


def trajectory(r, levels, unroll=1):
    """The undiagnosed and then diagnoses, by year and area. A state is by (step, group, area)."""

    def by_step(prefix, names=COURSE):
        return jnp.stack([r[prefix + name] for name in names])[:, None]

    stages = [*map(stage_of, COURSE)]
    shares, keenness = (jnp.stack([r[x + y] for x in GROUPS]) for y in ("share", "keenness"))
    settling = r["to_chronic"] * by_step("entry_", BANDS)
    onward = jnp.concatenate([settling.sum(0)[None], by_step("fall_", BANDS)])
    lab, dying = by_step("lab_sensitivity_", stages), by_step("mortality_", stages)
    routine, prompted = lab * by_step("routine_") * keenness, lab * by_step("prompted_")

    def year(people, level):
        detection = level[1] * routine + level[2] * prompted
        exits = detection + onward + dying
        gone = -jnp.expm1(-exits)
        staying, lived, entering = gone / exits, [], [shares * level[0]]
        for at in range(len(COURSE)):
            if at:
                falling = onward[at - 1] * lived[-1] if at > 1 else 0
                entering.append(settling[at - 1] * lived[0] + falling)
            lived.append(people[at] * staying[at] + entering[at] * (1 - staying[at]) / exits[at])
        people = people * (1 - gone) + jnp.stack(entering) * staying
        found = (detection * jnp.stack(lived)).sum((0, 1)) + (onward[-1] * lived[-1]).sum(0)
        return people, jnp.concatenate([people[:, 0], people[:, 1], found[None]])

    start = jnp.concatenate([by_step(group) for group in GROUPS], axis=1)
    return jax.lax.scan(year, start, levels.swapaxes(0, 1), unroll=unroll)[1].swapaxes(0, 1)


def with_gradient(names):
    """A function that gives the outputs, and the gradients of their weighted sum."""

    def outputs(rates, levels):
        return trajectory(dict(zip(names, rates, strict=True)), levels)

    @jax.jit
    def both(rates, levels, weights):
        out, pullback = jax.vjp(outputs, rates, levels)
        return out, pullback(weights)

    return both
