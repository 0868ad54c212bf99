"""The peer in JAX, sampled by NumPyro's NUTS. ``speed`` sets XLA_FLAGS before this is imported."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from benchmarks.peer_model import Library, PeerModel

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _scan(step: Callable[..., Any], state: Any, inputs: Any) -> Any:
    # Repeating a day's arithmetic on the way back is no slower than storing it, and with XLA's defaults much faster.
    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), state, inputs)


JAX = Library(jnp, _scan, gammaln)


def density(model: PeerModel) -> Callable[[Any], Any]:
    """The log density with its gradient."""
    compiled = jax.jit(jax.value_and_grad(partial(model.log_density, JAX)))
    return lambda z: jax.block_until_ready(compiled(z))


def forward(model: PeerModel, horizon: int, cores: int) -> Callable[[np.ndarray], np.ndarray]:
    """From draws to their expected series over the last ``horizon`` days. A loop over draws beats ``vmap`` here."""
    compiled = jax.jit(partial(jax.lax.map, lambda z: model.expect(JAX, z)[0][-horizon:]))

    def run(draws: np.ndarray) -> np.ndarray:
        with ThreadPoolExecutor(cores) as pool:
            return np.concatenate(list(pool.map(lambda part: np.asarray(compiled(part)), np.array_split(draws, cores))))

    return run


def sample(
    model: PeerModel, starts: np.ndarray, variances: np.ndarray, tune: int, draws: int, target_accept: float, seed: int
) -> dict[str, Any]:
    """One chain from each start, each in its own thread. ``variances`` are the mass matrix's inverse."""
    from numpyro.infer import NUTS

    kernel = NUTS(
        potential_fn=lambda z: -model.log_density(JAX, z),
        step_size=0.01,
        inverse_mass_matrix=jnp.asarray(variances),
        adapt_mass_matrix=False,
        target_accept_prob=target_accept,
    )
    begin = jax.jit(lambda key, start: kernel.init(key, tune, start))
    states = [
        begin(*pair) for pair in zip(jax.random.split(jax.random.PRNGKey(seed), len(starts)), starts, strict=True)
    ]
    step = jax.jit(lambda state: kernel.sample(state, (), {})).lower(states[0]).compile()

    def chain(state: Any) -> list[tuple[Any, ...]]:
        rows = []
        for _ in range(tune + draws):
            state = step(state)
            rows.append((np.asarray(state.z), int(state.num_steps), bool(state.diverging), time.time()))
        return rows

    with ThreadPoolExecutor(len(starts)) as pool:
        chains = list(pool.map(chain, states))
    z, steps, diverging, clock = (np.array([[row[column] for row in rows] for rows in chains]) for column in range(4))
    return {
        "z": z[:, tune:],
        "gradients_per_draw": float(steps[:, tune:].mean()),
        "divergences": int(diverging[:, tune:].sum()),
        "first draw at": float(clock[:, 0].min()),
        "seconds": float(np.mean(clock[:, -1] - clock[:, tune - 1])),
    }
