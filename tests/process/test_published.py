"""The examples written with equipment, against their written equations and their sources."""

import numpy as np
import pandas as pd
import pytest

import tallyflow as tf
from benchmarks.exchangers import exchanger_network
from tests.process.support import EXAMPLES

# The thesis's table 5.3, in MW: hot side as read, cold side as read, reconciled.
DUTIES = {
    "E8101": (3.753, 4.954, 3.786),
    "E8102": (10.826, 13.146, 11.126),
    "E8103": (13.342, 12.828, 14.112),
    "E8104": (1.631, 1.228, 1.756),
    "E8106": (7.880, 11.500, 9.800),
    "E8108": (6.496, 5.253, 5.618),
    "E8120": (5.489, 8.196, 5.942),
    "E8121": (3.209, 2.998, 2.836),
    "E8122": (2.961, 2.961, 2.823),
    "C1": (1.524, np.nan, 1.500),
    "C2": (5.983, np.nan, 5.835),
    "C3": (2.457, np.nan, 2.927),
    "H1": (np.nan, 36.348, 38.233),
}


@pytest.mark.parametrize(
    ("example", "case", "data", "strategy", "results"),
    [
        ("hydrocracker_network", "hydrocracker", "analysis1", "none", {}),
        ("hydrocracker_network", "hydrocracker", "analysis2_trusted", "mimt", {}),
        ("ethane_heater", "ethane_heater", "clean", "none", {"heater.duty": "Q"}),
        ("ethane_heater", "ethane_heater", "one_error", "mimt", {"heater.duty": "Q"}),
        ("ethane_heater", "ethane_heater", "two_errors", "none", {"heater.duty": "Q"}),
        ("utility_network", "utility_network", "clean", "none", {"first.duty": "Q1", "second.U": "U2"}),
        ("utility_network", "utility_network", "two_errors", "mimt", {"second.duty": "Q2", "second.U": "U2"}),
    ],
)
def test_equipment_gives_the_numbers_of_written_equations(cases, example, case, data, strategy, results):
    ours, written = (
        tf.reconcile(folder / "model.yaml", cases / case / f"{data}.csv", strategy)
        for folder in (EXAMPLES / example, cases / case)
    )
    assert [error.at for error in ours.gross_errors] == [error.at for error in written.gross_errors]
    assert ours.global_test.dof == written.global_test.dof
    assert ours.global_test.statistic == pytest.approx(written.global_test.statistic, rel=1e-6)
    np.testing.assert_allclose(ours.meters["z"], written.meters["z"], rtol=1e-5)
    names = dict(zip(ours.meters["variable"], written.meters["variable"], strict=True)) | results
    columns = ["value", "sigma"]
    np.testing.assert_allclose(
        ours.variables.loc[list(names), columns],
        written.variables.loc[list(names.values()), columns],
        rtol=1e-6,
    )


def test_the_hydrocrackers_duties_are_the_thesiss(cases):
    model = tf.load_model(EXAMPLES / "hydrocracker_network" / "model.yaml")
    duties = tf.reconcile(model, cases / "hydrocracker" / "analysis1.csv", "none").duties.loc[list(DUTIES)]
    published = np.array(list(DUTIES.values()))
    assert model.is_linear
    np.testing.assert_allclose(duties[["hot_before", "cold_before"]], published[:, :2], atol=0.0006)
    np.testing.assert_allclose(duties["cold"].fillna(duties["hot"]), published[:, 2], atol=0.03)


def test_the_hydrocrackers_streams_are_the_thesiss(cases):
    """Its table 5.7, of the second analysis with T20 removed."""
    data = cases / "hydrocracker" / "analysis2_trusted.csv"
    table = tf.reconcile(EXAMPLES / "hydrocracker_network" / "model.yaml", data, "mimt").stream_table
    assert list(table["kind"]) == ["hot"] * 5 + ["cold"] * 5
    starts = [431.6, 285.9, 230.8, 318.5, 350.7, 79.3, 197.9, 58.1, 231, 297.9]
    as_read = [7.88, 16.551, 5.277, 16.809, 19.034, 32.156, 56.044, 5.253, 2.998, 2.961]
    np.testing.assert_allclose(table["start"], starts, atol=0.1)
    np.testing.assert_allclose(table["duty_before"], as_read, atol=0.0006)
    np.testing.assert_allclose(table["heat_capacity_flow"].iloc[[0, 5]], [0.400011, 0.21169])


@pytest.mark.slow
def test_model_b_scatters_as_its_sigmas_say(cases):
    model = tf.load_model(EXAMPLES / "utility_network" / "model.yaml")
    data = pd.read_csv(cases / "utility_network" / "clean.csv")
    reported = tf.reconcile(model, data, "none")
    truth, sigma = (reported.meters[column].to_numpy() for column in ("value", "sigma"))
    # Noise whose own mean and covariance are exact leaves only the nonlinearity to be tested.
    noise = np.random.default_rng(0).standard_normal((30, len(data)))
    noise = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(len(noise))
    runs = [
        tf.reconcile(model, data.assign(value=truth + sigma * row), "none").variables["value"]
        for row in noise
    ]
    np.testing.assert_allclose(np.std(runs, axis=0), reported.variables["sigma"], rtol=0.1)


def test_a_generated_network_is_estimated_within_its_sigmas():
    description, data = exchanger_network(60)
    result = tf.reconcile(tf.Model.from_dict(description), data.drop(columns="true"), "none")
    found = result.variables.loc[data["tag"]]
    errors = (found["value"].to_numpy() - data["true"]) / found["sigma"].to_numpy()
    assert 0.7 < errors.std() < 1.3
    assert result.duties["cold_sigma"].gt(0).all()


@pytest.mark.parametrize(("name", "planted"), [("steam_cycle", ["FI-steam"]), ("flotation", ["feed.Cu"])])
def test_the_made_up_examples_find_their_faults_from_a_workbook_too(name, planted, tmp_path):
    tf.example(name, tmp_path)
    from_text = tf.reconcile(tmp_path / "model.yaml", tmp_path / "data.csv", "imt")
    from_workbook = tf.reconcile(tmp_path / "plant.xlsx", strategy="imt")
    assert [error.at for error in from_text.gross_errors] == planted
    assert from_text.verdict == "corrected"
    assert not from_text.warnings
    pd.testing.assert_frame_equal(from_text.derived, from_workbook.derived)
