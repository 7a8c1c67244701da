"""How often a measuring stage used its events, records and picks, and why it rejected the others."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from hpcdisp.common.words import counted
from hpcdisp.measure.reasons import Reason
from hpcdisp.results.measuring.stored_stations import load_skipped
from hpcdisp.runtime.store import Group


def verdict_counts(group: Group, arrays: Mapping[str, str]) -> dict[str, str]:
    """Return facts that say how often each verdict was given. `arrays` names the array of reasons for each title."""
    meanings, facts = group.json("reasons"), {}
    for title, name in arrays.items():
        reasons, counts = np.unique(group[name], return_counts=True)
        # What was used comes first, and then the commonest reasons.
        order = [index for index in np.lexsort((-counts, reasons != Reason.USED)) if reasons[index] != Reason.ABSENT]
        facts[title] = "; ".join(f"{counts[index]} × {meanings[str(reasons[index])]}" for index in order)
    if skipped := Counter(entry.what for entry in load_skipped(group)):
        facts["Left out beforehand"] = ", ".join(counted(count, what) for what, count in skipped.items())
    return facts
