from countries import check_data

DATA = "country,date,series,value\nIT,2020-03-01,cases,5\nIT,2020-03-02,cases,-2\nIT,2020-03-05,cases,7\n"
LATER = "country,date,series,value\nItaly,2020-03-01,cases,6\nFR,2020-03-01,deaths,1\n"


def test_check_shows_the_faults_and_writes_the_table_as_read(cli, save, tmp_path):
    measures = save("country,measure,start,end\nIT,shielding,2020-03-01,\n", "measures.csv")
    arguments = ["--data", save(DATA), "--data", save(LATER, "later.csv"), "--measures", measures]
    result = cli("data", "check", *arguments, "--out", tmp_path / "out.csv", "--notes", tmp_path / "notes.csv")
    assert result.code == 0
    assert "IT cases 2020-03-01 2020-03-05 3 2 2" in " ".join(result.out.split())
    for text in ("-2 is negative", "has 6, which replaces 5", "France has no measures"):
        assert text in result.out
        assert text in (tmp_path / "notes.csv").read_text()
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "country,date,series,value,days",
        "FR,2020-03-01,deaths,1,1",
        "IT,2020-03-01,cases,6,1",
        "IT,2020-03-02,cases,-2,1",
        "IT,2020-03-05,cases,7,1",
    ]


def test_the_config_changes_a_rule(cli, save):
    config = save('[data]\nnegative = "zero"\n', "config.toml", "utf-8-sig")
    assert "set to zero" in cli("data", "check", "--data", save(DATA), "--config", config).out


def test_bad_input_exits_with_2_and_spares_the_file(cli, save, tmp_path):
    path = save(DATA)
    for arguments, message in [
        (["--out", path], "already uses"),
        (["--until", "1/2/2020"], "until"),
        (["--data", tmp_path / "absent.csv"], "absent.csv: cannot be read"),
    ]:
        result = cli("data", "check", "--data", path, *arguments)
        assert (result.code, message in result.err) == (2, True)
    assert path.read_text() == DATA


def test_choosing_countries_and_a_last_day(save):
    found = check_data([save(DATA), save(LATER, "later.csv")], countries="ita,ES", until="2020-03-01")
    assert found.table["value"].tolist() == [6]
    assert found.notes.query("kind == 'no_data'")["country"].tolist() == ["ES"]
    assert check_data(save(DATA), until="2019-01-01").coverage.empty


def test_an_unknown_layout_gets_a_draft_that_can_be_saved_as_a_config(cli, save):
    path = save("uge,land,hosp_nye\n2025-W40,DK,3\n")
    refused = cli("data", "check", "--data", path)
    assert refused.code == 2
    result = cli("data", "check", "--data", path, "--config", save(refused.out, "mapping.toml"))
    assert "DK hospital_admissions 2025-09-29 2025-10-05" in " ".join(result.out.split())


def test_a_configured_covariate_is_not_called_unused(cli, save):
    data = save(DATA + "IT,2020-03-01,mobility,3\nIT,2020-03-01,doses,9\n")
    config = save('[[covariates]]\nseries = "mobility"\n[vaccination]\n', "config.toml")
    assert "mobility: read, but not fitted" in cli("data", "check", "--data", data).err
    result = cli("data", "check", "--data", data, "--config", config)
    assert (result.code, "not fitted" in result.out + result.err) == (0, False)
