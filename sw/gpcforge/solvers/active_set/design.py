"""From samples to a checked active-set engine: a table of the sets where that fits, else lanes."""

from gpcforge.solvers.active_set.goldfarb_idnani import ALL_VIOLATED
from gpcforge.solvers.active_set.orthogonal.design import orthogonal_candidate
from gpcforge.solvers.active_set.table.design import tabled_candidate
from gpcforge.solvers.active_set.unit_rows import UnitRows
from gpcforge.solvers.protocol import ACCEPTED_ERROR, Candidate, Setting, Unsuited


def active_set(setting: Setting, rows: UnitRows) -> Candidate:
    rule = setting.solver.selection
    if setting.loadable:
        if rule == ALL_VIOLATED:
            raise Unsuited(f'solver.selection: "{ALL_VIOLATED}" has no loadable build; remove the key')
        if not len(rows.problem.rows):
            raise Unsuited("solver.method: with no limit to meet, a loadable build needs admm; choose auto")
    elif rule in (None, ALL_VIOLATED) or not len(rows.problem.rows):
        try:
            tabled = tabled_candidate(setting, rows)
            if rule or tabled.checked.worst_error <= ACCEPTED_ERROR or not len(rows.problem.rows):
                return tabled
        except Unsuited:
            if rule:
                raise
    return orthogonal_candidate(setting, rows, rule)
