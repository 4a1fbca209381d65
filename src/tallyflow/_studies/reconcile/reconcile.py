"""Reconcile one data set, and find its gross errors."""

import datetime
import os
from dataclasses import replace

import numpy as np
import pandas as pd

from tallyflow._arrays import Ints
from tallyflow._errors import Problems
from tallyflow._faults import Outcome, Significance, Strategy
from tallyflow._faults.conditioning import solve, solve_without_outliers
from tallyflow._faults.strategies import strategy_named
from tallyflow._model.expressions.tree import variables_of
from tallyflow._model.model import Model
from tallyflow._readers import ReadOptions
from tallyflow._readers.historian.dates_and_times.options import TimeOptions
from tallyflow._reports.reportable import Reportable
from tallyflow._results.base import Lazy, Provenance, lazy_field
from tallyflow._results.reconciliation import PlantOutline, ResultData
from tallyflow._solver import Unsolvable
from tallyflow._studies.pinch import HeatTables, check_approach, direction_warnings, pressure_warnings
from tallyflow._studies.reconcile.advice import advice_for, summary_of, warnings_for
from tallyflow._studies.reconcile.check import structure_counts
from tallyflow._studies.reconcile.gross_errors import explanations_of, gross_errors_of
from tallyflow._studies.reconcile.raw_tests import equation_table, glr_test, principal_component_test
from tallyflow._studies.reconcile.tables import meter_table, step_table, variable_table
from tallyflow._studies.setup import Setup, derived_table, derived_warnings, read_data_set
from tallyflow._wording import listing


class Result(ResultData, Reportable):
    """What `reconcile` found. It never changes: each table is handed out as a copy."""


def reconcile(
    model: Model | str | os.PathLike[str],
    data: pd.DataFrame | str | os.PathLike[str] | None = None,
    strategy: str = "auto",
    *,
    alpha: float = 0.05,
    correction: str = "sidak",
    correlations: str | os.PathLike[str] | None = None,
    min_approach: float | None = None,
    since: str | datetime.date | None = None,
    until: str | datetime.date | None = None,
    estimate_sigmas: bool = False,
    dates: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Find the most likely true values, their uncertainties, and the gross errors.

    `min_approach` is for the pinch, in the model's unit of temperature; by default it is 10 K.
    A time series is reconciled as its mean from `since` to `until`.
    Raises `InputError` for bad input, and `NoSolutionError` if no values satisfy the model.
    """
    problems = Problems()
    with problems.noting():
        significance = Significance(alpha, correction)
    with problems.noting():
        strategy_named(strategy)
    with problems.noting():
        check_approach(min_approach)
    with problems.noting():
        options, timing = ReadOptions(decimal, encoding, sheet), TimeOptions(dates, timezone, since, until)
        setup = Setup(*read_data_set(model, data, correlations, options, timing, estimate_sigmas))
    problems.raise_if_any()
    return reconciled(setup, strategy, significance, min_approach)


def reconciled(
    setup: Setup, strategy: str, significance: Significance, min_approach: float | None = None
) -> Result:
    with setup.naming_failures():
        outcome = outcome_of(setup, strategy_named(strategy), significance)
        outcome.check_closed()
        case = outcome.case
        errors, grouped = gross_errors_of(setup, outcome)
        meters = meter_table(setup, outcome, grouped)
        derived = derived_table(setup, outcome)
        options = {"strategy": strategy, "alpha": significance.alpha, "correction": significance.correction}
        if min_approach is not None:
            options["min_approach"] = min_approach = float(min_approach)
        heat = HeatTables(setup, outcome, min_approach)
        return Result(
            title=setup.plant.title,
            warnings=(
                *warnings_for(setup, outcome, meters),
                *direction_warnings(heat),
                *pressure_warnings(setup.plant, outcome),
                *derived_warnings(setup.plant, outcome, derived),
            ),
            _provenance=Provenance(options, setup.readings.sources),
            strategy=strategy,
            verdict=outcome.verdict,
            summary=summary_of(outcome),
            advice=advice_for(setup, outcome, errors, meters),
            initial_global_test=outcome.initial_global_test,
            global_test=outcome.global_test,
            z_limit=case.critical_z(outcome.fit),
            gross_errors=errors,
            explanations=explanations_of(setup, outcome),
            active_limits=tuple(map(setup.bound_name, outcome.optimum.active)),
            structure=structure_counts(case.solution.fit.linearised),
            variables=variable_table(setup, outcome),
            meters=meters,
            equations=equation_table(setup, outcome),
            derived=derived,
            duties=lazy_field(lambda: heat.duties),
            stream_table=lazy_field(heat.stream_table),
            pinch=lazy_field(heat.pinch),
            glr_test=lazy_field(lambda: glr_test(setup, case)),
            principal_component_test=lazy_field(lambda: principal_component_test(setup, case)),
            steps=lazy_field(lambda: step_table(setup, outcome)),
            _details=_outline(setup, heat),
            _covariance_times=Lazy(lambda: outcome.covariance.times),
        )


def _outline(setup: Setup, heat: HeatTables) -> PlantOutline:
    plant, equations = setup.plant, setup.plant.equations

    def incidence() -> Ints:
        pairs = [(row, index) for row, terms in equations.nonlinear.items() for index in variables_of(terms)]
        return np.hstack([equations.matrix.nonzero(), np.array(pairs, dtype=int).reshape(-1, 2).T])

    return PlantOutline(
        units=plant.units,
        variable_names=plant.variables.names,
        meter_variables=setup.readings.meters.variable,
        streams=plant.streams,
        equipment_nodes={name: each.nodes for name, each in plant.equipment.items()},
        equation_names=equations.names,
        is_inequality=equations.is_inequality,
        incidence=Lazy(incidence),
        passes=Lazy(heat.passes),
    )


def outcome_of(setup: Setup, strategy: Strategy, significance: Significance) -> Outcome:
    try:
        case = setup.case(solve(setup.problem), significance)
    except Unsolvable as failure:
        return _outcome_despite(failure, setup, strategy, significance)
    return Outcome(case, strategy(case))


def _outcome_despite(
    failure: Unsolvable, setup: Setup, strategy: Strategy, significance: Significance
) -> Outcome:
    """An outlier can leave a nonlinear plant no optimum. There is still a result if the strategy blames it."""
    problem = setup.problem
    around = None if problem.is_linear else solve_without_outliers(problem, ~setup.readings.meters.trusted)
    if around is None:
        raise failure
    case, outliers = setup.case(around.linearised_without_faults(), significance), around.fit.faults
    finding = strategy(case)
    if not finding.solution.fit.faults:
        raise replace(failure, outliers=outliers)
    names = listing(map(setup.fault_name, outliers))
    warning = f"The plant has no solution with the reading of {names}, so the initial tests are approximate."
    return Outcome(case, replace(finding, warnings=(*finding.warnings, warning)))
