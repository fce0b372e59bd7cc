"""A linear programme under construction, and its text as OR-Tools writes it."""

import math
from collections import defaultdict
from typing import Literal

Format = Literal["mps", "lp"]
Sum = list[tuple[int, int]]  # coefficients, and the numbers of their variables

MOST_EXACT = 999_999  # OR-Tools writes six significant digits


def is_written_exactly(number: float) -> bool:
    return float(f"{number:.6g}") == number


class Programme:
    """It maximises. OR-Tools' own expressions would take several times as long, and it is slow to import."""

    def __init__(self) -> None:
        from ortools.linear_solver import linear_solver_pb2  # type: ignore[import-untyped]

        self.proto = linear_solver_pb2.MPModelProto(name="satdwell", maximize=True)
        self.is_exact = True  # whether its text holds every bound and row as it is

    @property
    def variables(self) -> int:
        return len(self.proto.variable)

    def earn_share(self, name: str, profit: float, duration_s: int, served: int, covered_s: Sum) -> None:
        """Equation 1 for a chain that may be partial. A rate for each second would be rounded in the text."""
        share = self.variable(f"share_{name}", 1, worth=profit, is_whole=False)
        self.at_least(f"value_{name}", [*covered_s, (-duration_s, share)], 0)
        self.at_most(f"full_{name}", [(1, share), (-1, served)], 0)

    def variable(self, name: str, most: int, *, worth: float = 0, is_whole: bool = True) -> int:
        self._note(most)
        self.proto.variable.add(
            name=name, lower_bound=0, upper_bound=most, objective_coefficient=worth, is_integer=is_whole
        )
        return self.variables - 1

    def at_most(self, name: str, terms: Sum, most: float) -> None:
        self._row(name, terms, -math.inf, most)

    def at_least(self, name: str, terms: Sum, least: float) -> None:
        self._row(name, terms, least, math.inf)

    def equal(self, name: str, terms: Sum, total: float) -> None:
        self._row(name, terms, total, total)

    def _row(self, name: str, terms: Sum, least: float, most: float) -> None:
        sums: dict[int, int] = defaultdict(int)  # readers refuse a variable that a row names twice
        for coefficient, variable in terms:
            sums[variable] += coefficient
        sums = {variable: total for variable, total in sums.items() if total}
        if not sums:  # which LP cannot write. The empty plan is valid, so such a row always holds.
            return
        self._note(least, most, *sums.values())
        self.proto.constraint.add(
            name=name, var_index=sums.keys(), coefficient=sums.values(), lower_bound=least, upper_bound=most
        )

    def _note(self, *numbers: float) -> None:
        for number in numbers:
            if MOST_EXACT < abs(number) < math.inf and not is_written_exactly(number):
                self.is_exact = False

    def text(self, form: Format) -> str:
        from ortools.linear_solver import pywraplp

        export = pywraplp.ExportModelAsMpsFormat if form == "mps" else pywraplp.ExportModelAsLpFormat
        return str(export(self.proto))
