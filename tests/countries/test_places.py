import pandas as pd
import pycountry
import pytest

from countries import EUROPE, country_code, country_name
from countries.places import match_place, resolve_places
from countries.subdivisions import from_fips, to_fips

STATES = sorted(place.code for place in pycountry.subdivisions.get(country_code="US"))


def resolved(labels, **context):
    places = resolve_places(labels.split(","), **context)
    return ",".join(places.codes.values()), bool(places.warnings)


def test_every_iso_code_stays_itself():
    codes = [place.code for place in pycountry.subdivisions]
    assert [country_code(code.lower()) for code in codes] == codes  # ES-T is not Estonia, nor AR-M Armenia
    assert [country_code(text) for text in ("us_ga", "UK-ENG", "DE-U")] == ["US-GA", "GB-ENG", "DE-U"]


def test_names_of_subdivisions():
    codes = ["US-TX", "US-GA", "GB-WLS", "ES-MD", "BE-WLX", "XX-1"]
    names = ["Texas", "Georgia (US)", "Wales", "Comunidad de Madrid", "Luxembourg (BE)", "XX-1"]
    assert [country_name(code) for code in codes] == names


def test_fips_codes_go_both_ways():
    assert [from_fips(to_fips(code)) for code in [*STATES, "US"]] == [*STATES, "US"]
    assert (from_fips(1), from_fips("13.0"), from_fips("03"), to_fips("DE-BE")) == ("US-AL", "US-GA", None, None)


@pytest.mark.parametrize(
    ("labels", "context", "codes"),
    [
        ("Alabama,Georgia", {}, "US-AL,US-GA"),
        ("United States,Texas,Georgia,Puerto Rico", {}, "US,US-TX,US-GA,US-PR"),
        ("DE,CA,TX,NY,FL", {}, "US-DE,US-CA,US-TX,US-NY,US-FL"),
        ("DE,BE,BY,NW,HH,HB", {}, "DE,DE-BE,DE-BY,DE-NW,DE-HH,DE-HB"),
        ("Bundesgebiet,Bavaria,Thueringen,Berlin", {}, "DE,DE-BY,DE-TH,DE-BE"),
        ("Namur,Liège,Luxembourg,Limburg,Brussels", {}, "BE-WNA,BE-WLG,BE-WLX,BE-VLI,BE-BRU"),
        ("ZH,BE,GE,FR,VD,TI", {}, "CH-ZH,CH-BE,CH-GE,CH-FR,CH-VD,CH-TI"),
        ("Lagos,Kano,Niger", {}, "NG-LA,NG-KN,NG-NI"),
        ("Georgia", {"parent": "United States"}, "US-GA"),
        ("US,01,6,72", {}, "US,US-AL,US-CA,US-PR"),
        ("13", {"column": "FIPS"}, "US-GA"),
        ("Texas", {"known": STATES}, "US-TX"),
        # Countries, and regions of the user's own, stay as they are.
        ("Georgia,Armenia,Luxembourg,Other", {}, "GE,AM,LU,Other"),
        ("Georgia", {}, "GE"),
        ("BE,DE,FR,EU", {"column": "location"}, "BE,DE,FR,EU"),
        ("DE,MT", {"column": "region"}, "DE,MT"),
        ("BE,DE-BE,DE-BY", {}, "BE,DE-BE,DE-BY"),
        ("BE,GB-ENG,Wales", {"known": ["GB-ENG"]}, "BE,GB-ENG,GB-WLS"),
        (",".join(EUROPE), {"column": "state"}, ",".join(EUROPE)),
        ("North,South,north", {}, "North,South,North"),
        ("01,02,03,04", {"column": "location"}, "01,02,03,04"),
        ("lombardia,Veneto,IT-21", {"known": ["Lombardia", "Veneto", "Piemonte"]}, "Lombardia,Veneto,Piemonte"),
    ],
)
def test_labels_that_leave_no_doubt(labels, context, codes):
    assert resolved(labels, **context) == (codes, False)


@pytest.mark.parametrize(
    ("labels", "context", "codes"),
    [
        ("BY,BE,NW", {}, "DE-BY,DE-BE,DE-NW"),
        ("BE,NW", {}, "BE,NW"),  # Berlin or Berne
        ("BE,BY", {"column": "region"}, "BE,BY"),
        ("BE,BY", {"column": "Bundesland"}, "DE-BE,DE-BY"),
        ("CA,DE,GA,IN", {"column": "location"}, "CA,DE,GA,IN"),
        ("DE,CA", {"column": "state"}, "US-DE,US-CA"),
        ("Georgia", {"column": "location", "known": STATES}, "US-GA"),
        ("France,Italy,Georgia,Texas,Ohio,Utah", {}, "FR,IT,GE,Texas,Ohio,Utah"),
        ("BE,QQ,QZ", {}, "BE,QQ,QZ"),
        ("06,36", {"column": "location"}, "US-CA,US-NY"),
    ],
)
def test_labels_in_doubt_are_warned_of(labels, context, codes):
    assert resolved(labels, **context) == (codes, True)


def test_following_the_advice_ends_the_doubt():
    assert resolved("DE-BY,DE-BE,DE-NW") == ("DE-BY,DE-BE,DE-NW", False)
    assert resolved("BLR,BEL,DE-NW", column="region") == ("BY,BE,DE-NW", False)


def test_a_place_is_asked_for_by_any_name():
    texts = ["georgia", "GA", "13", "us-ga", "Georgia (US)", "Narnia"]
    assert [match_place(text, STATES) for text in texts] == ["US-GA"] * 5 + [None]
    assert match_place("DE", ["DE", "US-DE"]) == "DE"
    assert match_place("DE-BY", ["Bayern"]) == "Bayern"


def test_whos_names():
    names = ["Netherlands (Kingdom of the)", "The United Kingdom", "Kosovo[1]", "T\ufffdrkiye", "Georgia (state)"]
    assert [country_code(name) for name in names] == ["NL", "GB", "XK", "TR", "Georgia (state)"]


@pytest.mark.parametrize("edition", ["2020-11", "2025-06"])
def test_every_name_in_whos_files(edition, real_data):
    path = real_data / f"publishers/WHO-COVID-19-global-data_{edition}.csv.gz"
    pairs = pd.read_csv(path, usecols=[1, 2], keep_default_na=False).drop_duplicates().to_numpy()
    places = resolve_places(pairs[:, 1])
    assert {name: code for code, name in pairs if len(code) == 2} == {
        name: code for name, code in places.codes.items() if name not in places.unknown
    }
    assert not places.warnings


def test_the_hubs_locations(real_data):
    table = pd.read_csv(real_data / "today/flusight/auxiliary-data/locations.csv", dtype=str)
    codes = ["US", *("US-" + table["abbreviation"][1:])]
    for column in ("abbreviation", "location", "location_name"):
        assert resolved(",".join(table[column])) == (",".join(codes), False)
