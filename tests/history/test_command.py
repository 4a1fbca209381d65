import pandas as pd
import pytest

import tallyflow as tf
from tallyflow._results.history import WindowTable


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crude")
    tf.example("crude_month", folder)
    return folder / "model.yaml", folder / "data.csv"


@pytest.fixture(scope="module")
def result(files):
    return tf.history(*files)


def test_the_json_gives_the_planted_faults(command, files):
    found = command("history", *files, "--window", "1h", "--json").json
    assert found["windows"] == 31 * 24 - 5
    step, drift, frozen = (
        (each["at"], each["kind"], each["since"], each["until"]) for each in found["faults"]
    )
    assert step == ("FI-104", "step", "2026-03-09T14:00:00", "2026-03-16T09:00:00")
    assert frozen == ("FI-102", "frozen", "2026-03-22T06:00:00", "2026-03-25T18:00:00")
    assert (drift[0], drift[1], drift[3]) == ("FI-108", "drift", None)
    assert [each["at"] for each in found["maintenance"]] == ["FI-108", "FI-104", "FI-102"]


def test_every_format(result, tmp_path):
    result.save(*(tmp_path / name for name in ("a.csv", "a.parquet", "a.faults.csv", "a.xlsx", "a.html")))
    expected = result.reconciled["diesel_yield"].tolist()
    assert pd.read_parquet(tmp_path / "a.parquet")["diesel_yield"].tolist() == expected
    assert pd.read_csv(tmp_path / "a.csv")["diesel_yield"].tolist() == pytest.approx(expected)
    assert pd.read_csv(tmp_path / "a.faults.csv")["at"].tolist() == ["FI-104", "FI-108", "FI-102"]
    assert {"Faults", "Maintenance", "Reconciled values"} <= set(
        pd.ExcelFile(tmp_path / "a.xlsx", "calamine").sheet_names
    )
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count("<svg") >= 13 and "diesel_yield" in page


def test_a_clean_zoned_history_in_every_format(files, tmp_path):
    clean = tf.history(*files, until="2026-03-08", timezone="Asia/Tokyo")
    clean.save(*(tmp_path / f"a.{ending}" for ending in ("csv", "parquet", "xlsx", "html", "json")))
    assert "No fault was found" in str(clean)
    assert pd.read_csv(tmp_path / "a.csv")["time"][0] == "2026-03-01 00:00:00+09:00"


def test_an_interrupted_save_leaves_what_was_there(result, tmp_path, monkeypatch):
    def interrupted(windows, frames=WindowTable.frames):
        yield from frames(windows)
        raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("before")
    monkeypatch.setattr(WindowTable, "frames", interrupted)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_a_tag_stays_text_in_a_streamed_table(tmp_path):
    meters = {"=1+1": {"variable": "x", "sigma": 1}, "Ø": {"variable": "x", "sigma": 1}}
    model = tf.Model.from_dict(
        {"variables": {"x": {}, "y": {}}, "equations": {"e": "x = y"}, "meters": meters}
    )
    tf.history(model, pd.DataFrame({"=1+1": [1.0], "Ø": [2.0]}, [pd.Timestamp("2026-03-01")])).save(
        tmp_path / "a.csv"
    )
    assert pd.read_csv(tmp_path / "a.csv")["worst_meter"][0] in ("'=1+1", "Ø")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_reconcile_knows_a_time_series_without_a_flag(command, files, tmp_path):
    wide = pd.read_csv(files[1], comment="#", index_col=0, na_values=["I/O Timeout", "Bad Input"]).iloc[
        240:264
    ]
    wide.to_csv(tmp_path / "wide.csv")
    wide.melt(var_name="tag", ignore_index=False).to_csv(tmp_path / "long.csv")
    for name in ("wide.csv", "long.csv"):
        found = command("reconcile", files[0], tmp_path / name, "--json").json
        assert found["meters"]["FI-101"]["reading"] == pytest.approx(wide["FI-101"].mean())
        assert [error["at"] for error in found["gross_errors"]] == ["FI-104"]


def test_a_table_that_notes_its_times_and_repeats_a_tag_is_no_series(command, files, tmp_path):
    rows = "".join(f"2026-03-01 08:0{at},FI-10{tag},100\n" for at, tag in enumerate([1, 2, 3, 4, 4]))
    (tmp_path / "a.csv").write_text("time,tag,value\n" + rows)
    assert "given twice" in command("reconcile", files[0], tmp_path / "a.csv").err


@pytest.mark.parametrize(
    ("option", "said"),
    [
        (("--window", "soon"), "not a length of time"),
        (("--filter", "kalman"), "not a filter"),
        (("--timezone", "Europe/Olso"), "Europe/Oslo"),
        (("--since", "01/03/2026"), "is not a time"),
        (("--alpha", "5"), "between 0 and 1"),
    ],
)
def test_bad_options(command, files, option, said):
    run = command("history", *files, *option)
    assert run.status == 2 and said in run.err


def test_no_uncertainty_is_made_up(command, files, tmp_path):
    (tmp_path / "a.csv").write_text("time,gas.flow\n2026-03-01,1\n")
    run = command("history", files[0], tmp_path / "a.csv")
    assert run.status == 2 and "--estimate-sigmas" in run.err


def test_a_meter_that_only_reads_zero_is_never_taken_as_exact():
    meters = {name: {"sigma": "2%"} for name in "abc"}
    model = tf.Model.from_dict(
        {"variables": list("abc"), "equations": {"tee": "a = b + c"}, "meters": meters}
    )
    rows = {
        "time": pd.date_range("2026-03-01", periods=30, freq="h"),
        "a": range(100, 130),
        "b": range(60, 90),
    }
    with pytest.raises(tf.InputError, match="'c' reads 0 throughout"):
        tf.history(model, pd.DataFrame(rows | {"c": 0.0}))
