"""Keyed tables on the paths of one period (docs/methods.md, "Resampling", and docs/periods.md, "What a path keeps")."""

import numpy as np


class Keys:
    """The scenario keys of each path. `natcat_years` are this period's, which the product draws at random."""

    def __init__(self, scenarios, paths, period, natcat_years=None):
        everywhere = range(1, paths + 1)
        pairing = scenarios["pairing"] if scenarios else dict.fromkeys(("path", "economic", "natcat"), everywhere)
        row_of = {path: row for row, path in enumerate(pairing["path"])}
        rows = [row_of[i % len(row_of) + 1] for i in range(paths)]
        self.first = {key: [column[row] for row in rows] for key, column in pairing.items()}
        self.natcat_years = self.first["natcat"] if period == 1 or natcat_years is None else natcat_years
        self.period = period

    def rows(self, table):
        """For each path, the numbers of the table's rows that it stands on."""
        data, key = table["data"], table["key"]
        periods = data[table["period_column"]] if "period_column" in table else None
        found = {}
        for row, value in enumerate(data[key]):
            if periods is None or periods[row] == self.period:
                found.setdefault(value, []).append(row)
        keys = self.natcat_years if key == "natcat" and periods is None else self.first[key]
        return [found.get(value, []) for value in keys]

    def column(self, table, name, statistic="sum"):
        values = table["data"][name]
        combine = sum if statistic == "sum" else lambda losses: max(losses, default=0.0)
        return np.array([float(combine([values[row] for row in rows])) for rows in self.rows(table)])

    def event_losses(self, columns):
        """For each path, the loss of each of its events, summed over the (table, column) pairs."""
        losses = [{} for _ in self.natcat_years]
        for table, name in columns:
            for of_path, rows in zip(losses, self.rows(table), strict=True):
                for row in rows:
                    event = table["data"]["event"][row]
                    of_path[event] = of_path.get(event, 0.0) + table["data"][name][row]
        return [np.array(list(each.values())) for each in losses]
