import xarray as xr

from ecdc_model import INFLUENZA
from forecasting.forecast_series import as_attribute, headlines


def shown(**observed):
    names = ["cases", "deaths", "hospital_admissions", "ed_visit_share"]
    borrowed = [[name not in series for name in names] for series in observed.values()]
    forecast = xr.Dataset(
        {"borrowed": (("country", "series"), borrowed)},
        {"country": list(observed), "series": names},
        as_attribute(INFLUENZA.series),
    )
    return [series.name for series in headlines(forecast)]


def test_every_place_has_a_headline_with_data():
    assert shown(Bronx=["cases"], Austin=["ed_visit_share"])[0] == "cases"
    assert "cases" not in shown(Bronx=["cases", "ed_visit_share"], Austin=["ed_visit_share"])
