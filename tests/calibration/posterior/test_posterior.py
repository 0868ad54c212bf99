"""The compiled posterior against finite differences, against PyMC's own densities, and against the plain engine."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.peer_model import NUMPY, PeerModel
from calibration import build_model, load_inputs
from calibration.inference.mode import find_mode
from calibration.kernels.observing import BACKGROUND
from calibration.model.forcing import country_measures
from calibration.model.hierarchy import parameter_values
from calibration.model.specification import specify
from calibration.posterior.log_posterior import build_log_posterior
from calibration.reparameterisation.delays import fit_delay_shears
from calibration.reparameterisation.transform import Reparameterised, reparameterise
from countries import EUROPE
from countries.example import example_data, example_measures
from ecdc_model import DEFAULTS, simulate

CONFIGS = {
    "default": {},
    "report": {"preset": "ecdc-2020", "priors": {"stay_home_advice_efficacy": {"countries": ["PT", "AT"]}}},
    "window": {"model": {"window_days": 35}},
    "endemic": {"disease": "influenza", "model": {"window_days": 35}, "priors": {"seasonal_amplitude": {}}},
    "unusual": {
        "priors": {name: {} for name in ("isolation_rate", "asymptomatic_share", "beta_reduction", "beta")}
        | {"mass_gathering_ban_efficacy": {}, "cases_noise": {"level": "pooled"}},
        "fixed": {"r0": {"IT": 3.3}},
        "weights": {"cases": {"BE": 0.3}},
    },
}


def target_for(inputs):
    problem = build_log_posterior(specify(inputs))
    return reparameterise(problem, find_mode(problem))


def assert_exact_gradient(target, places):
    z = np.random.default_rng(1).normal(0, 0.5, target.problem.hierarchy.size)
    gradient = target.density(z)[1]
    for place in places:
        step = 1e-5 * (np.arange(len(z)) == place)
        difference = (target.density(z + step)[0] - target.density(z - step)[0]) / 2e-5
        assert gradient[place] == pytest.approx(difference, rel=1e-4, abs=2e-3), place


@pytest.mark.parametrize("name", CONFIGS)
def test_every_part_of_the_gradient_matches_finite_differences(name):
    target = target_for(load_inputs(config=CONFIGS[name]))
    assert_exact_gradient(target, range(target.problem.hierarchy.size))


@pytest.fixture(scope="module")
def years():
    """Two years from the outbreak, of simulated waves."""
    dates = pd.date_range("2020-02-15", periods=730)
    days, rng = np.arange(len(dates)), np.random.default_rng(5)
    level = np.minimum(np.exp(days / 6), 2000 * np.exp(1.5 * np.sin(days / 30)))
    means = {"cases": level, "deaths": np.append(np.zeros(14), level[:-14]) / 100}
    table = pd.concat(
        pd.DataFrame({"country": "IT", "date": dates, "series": name, "value": rng.poisson(mean)})
        for name, mean in means.items()
    )
    return target_for(load_inputs(table, countries="IT", config={"model": {"window_days": 0}}))


def test_the_gradient_is_exact_over_years(years):
    assert len(years.problem.staging.starts) > 50
    assert_exact_gradient(years, range(years.problem.hierarchy.size))


def test_the_posterior_of_years_is_nearly_a_standard_normal(years):
    """With no regard to the state, errors in the steps add up, and the density falls by thousands more."""
    draws = np.random.default_rng(6).standard_normal((20, years.problem.hierarchy.size))
    top = years.density(0 * draws[0])[0]
    assert abs(np.median([top - years.density(z)[0] - z @ z / 2 for z in draws])) < 20


def test_the_kernels_tables_grow_no_faster_than_the_days(years):
    inputs = years.problem.spec.inputs
    half = load_inputs(inputs.table, countries="IT", config=inputs.config, until=inputs.until - pd.Timedelta(days=365))
    assert years.packed.nbytes < 2.1 * target_for(half).packed.nbytes


def test_the_gradient_is_exact_across_blocks_of_countries():
    data = example_data().query("country == 'IT' and series in ('cases', 'deaths')")
    measures = example_measures().query("country == 'IT'")
    codes = EUROPE[:18]
    inputs = load_inputs(
        pd.concat(
            [data.assign(country=code, value=data["value"] // (100 + index)) for index, code in enumerate(codes)]
        ),
        measures=pd.concat([measures.assign(country=code) for code in codes]),
    )
    target = target_for(inputs)
    size = target.problem.hierarchy.size
    assert_exact_gradient(target, [*range(40), *range(size - 80, size)])


@pytest.mark.parametrize("name", ["unusual", "window"])
def test_the_sampler_and_the_named_pymc_model_have_the_same_posterior(name):
    """The sampler's density must be PyMC's times the Jacobian of all changes of variables, here found numerically."""
    inputs = load_inputs(countries="AT,BE,IT", config=CONFIGS[name])
    target, model = target_for(inputs), build_model(inputs)
    hierarchy = target.problem.hierarchy
    shears = fit_delay_shears(target.problem, find_mode(target.problem))
    assert [shear.name for shear in shears] == ([] if name == "window" else ["death_report_days"])
    shared, logp = len(hierarchy.global_keys), model.compile_logp(mode="FAST_COMPILE")

    def flat(z):
        return hierarchy.stack(target.coordinates(z))

    gaps = []
    for z in np.random.default_rng(2).normal(0, 1, (4, hierarchy.size)):
        steps = 1e-5 * np.eye(hierarchy.size)
        log_jacobian = np.linalg.slogdet((flat(z + steps) - flat(z - steps)) / 2e-5)[1]
        point = flat(z)
        gaps.append(logp({"globals": point[:shared], "locals": point[shared:]}) + log_jacobian - target.density(z)[0])
    assert np.ptp(gaps) < 1e-4


def test_the_named_model_has_a_gradient_and_named_parameters():
    model = build_model(load_inputs(countries="DK,IT", config=CONFIGS["report"]))
    assert {"r0", "npi_scale", "seek_hospital_pooled", "expected", "reported"} <= set(model.named_vars)
    point, logp = model.initial_point(), model.compile_logp(mode="FAST_COMPILE")
    gradient = model.compile_dlogp(mode="FAST_COMPILE")(point)
    direction = {name: np.random.default_rng(3).normal(size=value.shape) for name, value in point.items()}
    ahead, behind = (logp({name: point[name] + step * direction[name] for name in point}) for step in (1e-6, -1e-6))
    assert gradient @ np.concatenate(list(direction.values())) == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


def test_the_likelihood_sees_what_the_nine_age_simulation_gives():
    problem = build_log_posterior(specify(load_inputs(config=CONFIGS["report"])))
    spec, keys = problem.spec, problem.hierarchy.keys
    point = problem.hierarchy.prior_draws(1, np.random.default_rng(4))[0]
    values = parameter_values(spec, lambda key: point[:, keys.index(key)], np.array)
    table = problem.observations.assign(mean=problem.moments(point)[0])
    for index, (code, start) in enumerate(zip(spec.inputs.countries, spec.period.starts, strict=True)):
        run = simulate(
            spec.inputs.population.loc[code],
            start=start,
            days=(spec.period.until - start).days,
            parameters={name: values[name][index] for name in DEFAULTS},
            measures=country_measures(spec.inputs, spec.options, code),
        )
        daily = run["expected"].sum("age_group").to_pandas()
        rows = table[table["country"] == code]
        sums = [daily.loc[: row.date, row.series].iloc[-row.days :].sum() for row in rows.itertuples()]
        np.testing.assert_allclose(rows["mean"], np.array(sums) + BACKGROUND, rtol=1e-8)


def test_the_benchmarks_peer_has_the_same_density():
    problem = build_log_posterior(specify(load_inputs()))
    z = np.random.default_rng(7).normal(0, 0.3, problem.hierarchy.size)
    ours = Reparameterised(problem, problem.tables).density(z)[0]
    assert PeerModel(problem).log_density(NUMPY, z) == pytest.approx(ours, rel=1e-9)
