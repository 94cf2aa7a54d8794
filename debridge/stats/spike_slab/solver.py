"""The choice between the two engines, and the sampler's options."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.errors import InputError, check_choice, check_count
from debridge.stats.arrays import Seed, generator
from debridge.stats.chains import LEAST_DRAWS
from debridge.stats.spike_slab import quadrature
from debridge.stats.spike_slab.model import Genes, Posterior


@dataclass(frozen=True)
class Solver:
    engine: str | None
    sweeps: tuple[int, int]
    sweeps_given: str | None
    rng: np.random.Generator

    @classmethod
    def of(cls, engine: str | None, n_sweeps: int | None, burn_in: int | None, rng: Seed) -> Solver:
        if engine is not None:
            check_choice("engine", engine, ("quadrature", "gibbs"))
        given = "n_sweeps" if n_sweeps is not None else "burn_in" if burn_in is not None else None
        total = 2000 if n_sweeps is None else check_count("n_sweeps", n_sweeps, 10)
        discarded = total // 4 if burn_in is None else check_count("burn_in", burn_in, 0)
        if total - discarded < LEAST_DRAWS:
            raise InputError(
                f"burn_in={discarded} leaves fewer than {LEAST_DRAWS} of the {total} sweeps. Raise n_sweeps."
            )
        return cls(engine, (total, discarded), given, generator(rng))

    def __call__(self, genes: Genes) -> Posterior:
        joint = len(genes.rho) > 1
        if self.engine == "gibbs" or (joint and self.engine is None):
            from debridge.stats.spike_slab import gibbs  # Loads the compiler.

            return gibbs.sample(genes, *self.sweeps, self.rng)
        if joint:
            raise InputError(
                "engine='quadrature' cannot fit the joint model of more than two groups. Use engine='gibbs', "
                "or fit each comparison on its own with variance='moderated' or reference='pairs'."
            )
        if self.sweeps_given:
            raise InputError(
                f"{self.sweeps_given} is an option of engine='gibbs'; the quadrature has no sweeps."
            )
        return quadrature.integrate(genes)
