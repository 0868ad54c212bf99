import pytest

from countries.ages import age_label, read_band, without_shared_edges, without_subtotals

SPELLINGS = {
    "5-9": ["5 to 9 years", "Y5-9", "05–09", "09-May", "05-Sep", "2024-09-05", "From 5 to 9 years", "5 bis 9 Jahre"],
    "5-14": ["05-14", "A05-A14", "May-14", "2014-05-01", "Age05to14", "5 14"],
    "10-19": ["Oct-19", "2019-10-01", "age_10_19"],
    "85+": ["85 and over", "Y_GE85", ">=85", "85plus", "85 years or over", "A85+", ">84", "85 ans et plus"],
    "0-4": ["<5", "Y_LT5", "Less than 5 years", "00-04", "<=4"],
    "0-0": ["Less than 1 year", "Y_LT1", "00", "< 1 yr", "0-<1 yr", "0-0.99", "0-11 months", "<12mo", "0-0"],
    "0-5m": ["0-0.49", "0-0.5", "<6 months", "0-5mo", "0-<6 months", "0 bis 5 Monate", "moins de 6 mois", "0-5m"],
    "6-11m": ["0.5-0.99", "0,5-1", "6-11 mo", "6-<12 months", "6-11 maanden", "6mo-<1yr"],
    "6m-4": ["6 Months - 4 Years", "6m-4", "0.5-4", "6-59 months"],
    "1-4": ["1-4y", "1-4.9", "1-<5 years", "01-04 ans", "12-59 months"],
    "65+": ["65+y", "65+ yr", "≥65 yr", "65 ans ou plus", "65+ (seniors)", "65 years and older"],
    "1-1": ["1 year", "Y1", "1-1.99", "1.0"],
    "": ["00+", "0+", "A00+", "total", "TOTAL", "All ages", "0-99", "0-130", "Gesamt"],
    "unknown": ["unk", "UNK", "Unknown", "unbekannt"],
    None: ["young", "9-5", "Y_OPEN", "0.5", "<0", "2020"],
}


@pytest.mark.parametrize("band", SPELLINGS)
def test_age_band_spellings(band):
    assert [age_label(text) for text in SPELLINGS[band]] == [band] * len(SPELLINGS[band])


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("0-74 75+ 75-79 80+ 80-84 85+", "0-74 75-79 80-84 85+"),
        ("0-64 65+ 80+", "0-64 65+"),
        ("0-14 0-4 5-14 15+ 0+", "0-4 5-14 15+"),
        ("0-19 15-64", "0-19 15-64"),
    ],
)
def test_subtotals_are_left_out(given, kept):
    assert " ".join(map(str, without_subtotals(map(read_band, given.split())))) == kept


@pytest.mark.parametrize(
    ("written", "meant"),
    [("0-10 10-20 20+", "0-9 10-19 20+"), ("0-3m 3-6m 6-12m 1-4", "0-2m 3-5m 6-11m 1-4"), ("0-4 5-9", "0-4 5-9")],
)
def test_bands_that_share_an_edge_stop_short_of_it(written, meant):
    assert " ".join(without_shared_edges({text: age_label(text) for text in written.split()}).values()) == meant
