"""What the user should know of a series' spikes and stale stretches."""

import numpy as np

from tallyflow._conditioning.survey import SignalSurvey
from tallyflow._readers.historian.series import Series
from tallyflow._wording import counted, listing


def remarks_on(survey: SignalSurvey, series: Series) -> list[str]:
    remarks = []
    if len(survey.spike_times):
        meters, counts = np.unique(survey.spike_meters, return_counts=True)
        shown = (
            f"{series.meters.tags[int(meters[at])]} ({counts[at]:,})"
            for at in np.argsort(-counts, kind="stable")
        )
        remarks.append(f"Took {counted(len(survey.spike_times), 'spike')} as missing: {listing(shown)}.")
    if survey.stale:
        longest = max((run for _, run in survey.stale), key=lambda run: run.samples)
        until = "the end" if longest.until is None else series.clock.iso(longest.until)
        remarks.append(
            f"Most meters stood still together, longest from {series.clock.iso(longest.since)} to {until}: the "
            "plant or the historian had stopped. No meter is blamed for it."
        )
    return remarks
