"""The built-in models. docs/classic.md gives their sources."""

from types import MappingProxyType

from ecdc_model.classic.flows import Flow, Model

_RECOVERY = Flow("I", "R", "gamma*I")
_SIR = (Flow("S", "I", "beta*S*I/N", "cases"), _RECOVERY)
_SEIR = (Flow("S", "E", "beta*S*I/N"), Flow("E", "I", "sigma*E", "cases"), _RECOVERY)

# R_eff is R0 times this: people with symptoms infect only until they isolate.
_EXPOSURE = "(p_asym + (1 - p_asym)*T_isolation/T_inf)"
# The healthy who isolate completely stay in S, but leave both the pool at risk and the N that mixes.
_INFECTIONS = f"R_eff/{_EXPOSURE}/T_inf * max(S - p_isolated*S_start, 0) * (I1 + I2) / (N - p_isolated*S_start)"
_UNTIL_ISOLATION = (
    Flow("S", "E1", f"p_asym * {_INFECTIONS}"),
    Flow("E1", "I1", "E1/T_inc"),
    Flow("I1", "R1", "I1/T_inf"),
    Flow("S", "E2", f"(1 - p_asym) * {_INFECTIONS}"),
    Flow("E2", "I2", "E2/T_inc"),
)
_ISOLATION_DEFAULTS: dict[str, float | tuple[str, ...]] = {
    "p_asym": 0.3,
    "T_inc": 1,
    "T_isolation": 1,
    "p_isolated": 0,
    "R_eff": (f"R0*{_EXPOSURE}", "1 + T_inf*log(2)/doubling_time", "1 - T_inf*log(2)/halving_time"),
}
_ISOLATION_RULES = ("T_inf > 0", "T_inc > 0", "T_isolation > 0", "p_asym <= 1", "p_isolated < 1")
_PER_SHARE = "I2/T_isolation / max(p_mild + p_severe + p_fatal, 1e-12)"

_MODELS = (
    Model("sir", _SIR, r0="beta/gamma"),
    Model("sird", (*_SIR, Flow("I", "D", "mu*I", "deaths")), r0="beta/(gamma + mu)"),
    Model("seir", _SEIR, r0="beta/gamma"),
    Model("seiqr", (*_SEIR, Flow("I", "Q", "delta*I"), Flow("Q", "R", "mu_q*Q")), r0="beta/(gamma + delta)"),
    Model(
        "seihr",
        (*_SEIR, Flow("I", "H", "h*I", "hospital_admissions"), Flow("H", "R", "mu_h*H")),
        r0="beta/(gamma + h)",
        series={"hospital_occupancy": "H"},
    ),
    Model("seirv", (*_SEIR, Flow("S", "V", "nu*S")), r0="beta/gamma"),
    Model(
        "seir_isolation",
        (*_UNTIL_ISOLATION, Flow("I2", "Isolated", "I2/T_isolation", "cases")),
        r0=f"R_eff/{_EXPOSURE}",
        series={"I": "I1 + I2"},
        shown=("cases",),
        defaults=_ISOLATION_DEFAULTS,
        rules=_ISOLATION_RULES,
    ),
    Model(
        "seir_u",
        (
            *_UNTIL_ISOLATION,
            Flow("I2", "Mild", f"p_mild * {_PER_SHARE}", "cases"),
            Flow("Mild", "R2", "Mild/T_recovery_mild"),
            Flow("I2", "Severe", f"p_severe * {_PER_SHARE}", "cases"),
            Flow("Severe", "Hosp_Severe", "Severe/T_hospital_lag", "hospital_admissions"),
            Flow("Hosp_Severe", "R3", "Hosp_Severe/T_recovery_severe"),
            Flow("I2", "Fatal", f"p_fatal * {_PER_SHARE}", "cases"),
            Flow("Fatal", "Hosp_Fatal", "Fatal/T_hospital_lag", "hospital_admissions"),
            Flow("Hosp_Fatal", "Death", "Hosp_Fatal/T_death", "deaths"),
        ),
        r0=f"R_eff/{_EXPOSURE}",
        series={"I": "I1 + I2", "R": "R1 + R2 + R3", "hospital_occupancy": "Hosp_Severe + Hosp_Fatal"},
        shown=("cases", "hospital_occupancy", "deaths"),
        defaults={**_ISOLATION_DEFAULTS, "p_mild": ("1 - p_asym - p_severe - p_fatal",)},
        rules=(
            *_ISOLATION_RULES,
            *(f"{stay} > 0" for stay in ("T_recovery_mild", "T_hospital_lag", "T_recovery_severe", "T_death")),
            "abs(p_asym + p_mild + p_severe + p_fatal - 1) < 1e-6",
        ),
    ),
    Model(
        "stird",
        (
            Flow("S", "T", "alpha*S*I/N"),
            Flow("T", "S", "alpha*(1 - beta)*T", "tests"),
            Flow("T", "I", "beta*T", "tests"),
            _RECOVERY,
            Flow("I", "D", "mu*I", "deaths"),
            Flow("", "S", "Lambda", "births"),
            *(Flow(name, "", f"rho*{name}", "other_deaths") for name in "SIR"),
        ),
        r0="alpha*beta / (beta + alpha*(1 - beta)) / (gamma + mu + rho)",
        shown=("tests",),
        defaults={"Lambda": 0, "rho": 0},
        rules=("beta <= 1",),
        unit="year",
    ),
)

MODELS = MappingProxyType({model.name: model for model in _MODELS})
