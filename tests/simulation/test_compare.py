import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tallyflow as tf
from tallyflow._studies.compare.scores import estimates
from tests.strategies.networks import line


@pytest.fixture(scope="module")
def recycle(cases):
    return cases / "recycle" / "model.yaml", cases / "recycle" / "table1.csv"


def repeatable(comparison):
    return comparison.results.drop(columns=["time_seconds", "time_seconds_se"])


def is_near(row, measure, expected):
    return abs(row[measure] - expected) <= 3.5 * row[f"{measure}_se"]


def test_clean_data_give_what_theory_says():
    # The mean of four readings has half their error; only alpha of the global tests fail.
    row = tf.compare(*line([100] * 4), "none", errors=0, trials=500, workers=1).overall.loc["none"]
    assert is_near(row, "alarms", 0.05)
    assert is_near(row, "coverage", 0.95)
    assert is_near(row, "error_reduction", 0.5)
    assert is_near(row, "error_left", 0.5 * np.sqrt(2 / np.pi))
    assert is_near(row, "sd_reduction", 1 - stats.chi.mean(1) / stats.chi.mean(4))
    assert row["alarms_se"] == pytest.approx(np.sqrt(row["alarms"] * (1 - row["alarms"]) / 499))
    assert np.isnan(row["overall_power"])


def test_meters_that_cannot_be_told_apart_are_right_only_up_to_equivalence():
    row = tf.compare(*line([100, 100]), "imt", errors=1, sizes=4, trials=300, workers=1).overall.loc["imt"]
    noticed = stats.norm.sf(stats.norm.isf((1 - 0.95**0.5) / 2) - 4 / np.sqrt(2))
    assert is_near(row, "perfect_up_to_equivalence", noticed)
    for measure in ("overall_power", "perfect", "average_type_1_errors"):
        assert is_near(row, measure, noticed / 2)


def test_the_noise_is_correlated_as_the_meters_are():
    meters = {name: {"variable": "x", "sigma": 1} for name in "AB"}
    model = tf.Model.from_dict({"variables": {"x": {}}, "meters": meters, "correlations": [["A", "B", 0.8]]})
    data = pd.DataFrame({"tag": ["A", "B"], "value": 5.0})
    row = tf.compare(model, data, "none", errors=0, trials=300, workers=1).overall.loc["none"]
    assert is_near(row, "error_left", np.sqrt(0.9 * 2 / np.pi))
    assert is_near(row, "alarms", 0.05)


def test_leaks_move_the_truth_and_are_found_only_by_those_who_look(recycle):
    overall = tf.compare(*recycle, "imt,mscs", errors=1, sizes=12, leaks=1, trials=60).overall
    assert overall.loc["imt", "overall_power"] == 0
    assert overall.loc["mscs", "perfect_up_to_equivalence"] > 0.85
    assert overall.loc["mscs", "error_left"] < overall.loc["imt", "error_left"]


def test_a_leak_in_the_users_data_is_not_part_of_the_truth(recycle):
    leaking = recycle[1].with_name("leak.csv")
    assert is_near(tf.compare(recycle[0], leaking, "none", errors=0).overall.loc["none"], "alarms", 0.05)


def test_no_error_is_planted_in_a_trusted_meter():
    model, data = line([100] * 4, trusted=[True, True, False, True])
    comparison = tf.compare(model, data, "imt", errors=[1, 2], sizes=30, trials=20)
    assert comparison.results["overall_power"].tolist() == [1]
    assert "Left out 2 errors" in comparison.warnings[0]


def test_a_row_depends_only_on_the_seed(recycle):
    alone = repeatable(tf.compare(*recycle, "imt", errors=2, trials=25, seed=3))
    among = repeatable(tf.compare(*recycle, "mt,imt", errors="1,2", trials=25, seed=3))
    pd.testing.assert_frame_equal(alone, among.tail(1).reset_index(drop=True), check_exact=True)
    assert not alone.equals(repeatable(tf.compare(*recycle, "imt", errors=2, trials=25, seed=4)))


def test_processes_give_the_same_results(recycle):
    here, spread = (
        repeatable(tf.compare(*recycle, "mscs", errors=2, trials=25, leaks=0.3, workers=n)) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(here, spread, check_exact=True)


def test_a_nonlinear_plant_gives_the_same_results_on_a_cluster(cases, local_cluster):
    files = cases / "ethane_heater" / "model.yaml", cases / "ethane_heater" / "clean.csv"
    options = {"strategies": "imt", "errors": 0, "trials": 3}
    with local_cluster(1, processes=False) as cluster:
        remote = tf.compare(*files, **options, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(
        repeatable(remote), repeatable(tf.compare(*files, **options)), check_exact=True
    )


def test_a_cluster_that_loses_a_worker_gives_the_same_results(recycle, local_cluster):
    options = {"strategies": "imt,sscs", "errors": [1, 2], "trials": 80}
    with local_cluster(2) as cluster, cluster.get_client() as client:
        victim, killed = next(iter(client.run(os.getpid).values())), []

        def kill_once(done, total):
            if done >= 20 and not killed:
                killed.append(done < total)
                os.kill(victim, 9)

        remote = tf.compare(*recycle, **options, scheduler=cluster.scheduler_address, progress=kill_once)
        assert killed == [True]
    pd.testing.assert_frame_equal(
        repeatable(remote), repeatable(tf.compare(*recycle, **options)), check_exact=True
    )


def test_the_standard_error_of_a_ratio_is_that_of_its_residuals():
    a, b = np.array([1.0, 3, 2, 0]), np.array([2.0, 3, 4, 1])
    ratio, error = estimates(np.array([4, a.sum(), b.sum(), a @ a, a @ b, b @ b]))
    assert (ratio, error) == pytest.approx((0.6, stats.sem(a - 0.6 * b) / b.mean()))


def test_all_bad_options_are_told_at_once(recycle):
    with pytest.raises(tf.InputError) as refusal:
        tf.compare(*recycle, "imt,mcss", errors="1,-2", sizes=["20-4", "big"], trials=0, seed=-1, leaks=2)
    places = ["strategy", "errors", "sizes", "sizes", "leaks", "trials", "seed"]
    assert [problem.place for problem in refusal.value.problems] == places


def test_a_plant_without_redundancy_is_refused():
    with pytest.raises(tf.InputError, match="check 0 places"):
        tf.compare(*line([100, np.nan]))


def test_the_command_prints_json_and_saves(command, recycle, tmp_path):
    options = [
        "--strategy",
        "imt",
        "--strategy",
        "lct",
        "--errors",
        "0,1",
        "--sizes",
        "5,8-12",
        "--trials",
        4,
    ]
    run = command("compare", *recycle, *options, "--json", "--out", tmp_path / "rows.csv")
    rows = [(row["errors"], row["smallest_size"], row["largest_size"]) for row in run.json["results"][::2]]
    assert rows == [(0, None, None), (1, 5, 5), (1, 8, 12)]
    assert run.json["overall"]["lct"]["trials"] == 8
    assert pd.read_csv(tmp_path / "rows.csv")["strategy"].tolist() == ["imt", "lct"] * 3
    assert "1 error of 8 to 12 sigma" in command("compare", *recycle, *options).out
    for errors, drawn in ((0, "Alarms"), (1, "Power")):
        tf.compare(*recycle, "imt,lct", errors=errors, trials=4).save(page := tmp_path / "page.html")
        assert "<svg" in page.read_text(encoding="utf-8")
        assert drawn in page.read_text(encoding="utf-8")
    assert command("compare", *recycle, "--workers", 0).status == 2
