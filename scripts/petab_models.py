"""Calibrations of ODE models from the PEtab benchmark collection, simulated by libRoadRunner.

F is (simulated - measured) / sigma, with each sigma held at its published value. The variables are
the other estimated parameters, on the scales that their table asks for. This reads as much of the
format as the models in targets.csv use. Their formulas are run as Python, so use files you trust.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Row = dict[str, str]

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-8, 1e-12
TIME_OF_REST = 1e7  # By then, every model has reached its steady state.
FUNCTIONS = {"log": np.log, "log10": np.log10, "exp": np.exp, "sqrt": np.sqrt, "pow": np.power}
TO_SCALE: dict[str, Callable[[Any], Any]] = {"lin": np.positive, "log": np.log, "log10": np.log10}
FROM_SCALE: dict[str, Callable[[Any], Any]] = {
    "lin": np.positive,
    "log": np.exp,
    "log10": lambda value: 10.0**value,
}


@cache
def compiled(formula: str) -> Any:
    return compile(formula.replace("^", "**"), "a formula of the model", "eval")


def value_of(formula: str, values: dict[str, Any]) -> Any:
    return eval(compiled(formula), {"__builtins__": {}, **FUNCTIONS}, values)


def only_file(folder: Path, pattern: str) -> Path:
    found = list(folder.glob(pattern))
    if len(found) != 1:
        raise FileNotFoundError(f"{folder} must have one match of {pattern}, but has {len(found)}")
    return found[0]


def read_table(folder: Path, pattern: str) -> list[Row]:
    with only_file(folder, pattern).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", restval=""))


class Simulator:
    """An SBML model whose parameters and initial values can be set by name."""

    def __init__(self, path: Path, wanted: set[str]) -> None:
        libsbml, roadrunner = import_module("libsbml"), import_module("roadrunner")
        roadrunner.Logger.disableLogging()
        document = libsbml.readSBML(str(path))
        model = document.getModel()
        # RoadRunner would compile the model again for each change that these depend on.
        assignments = model.getListOfInitialAssignments()
        self.initial = {a.getSymbol(): libsbml.formulaToString(a.getMath()) for a in assignments}
        assignments.clear()
        computed = {rule.getVariable() for rule in model.getListOfRules() if rule.isAssignment()}

        constants = [*model.getListOfParameters(), *model.getListOfCompartments()]
        self.constants = {constant.getId() for constant in constants}
        # Volumes come first, since a concentration is stored as an amount.
        self.keys = {name: name for name in sorted(self.constants)}
        for parameter in model.getListOfParameters():
            if not parameter.isSetValue() and parameter.getId() not in computed:
                parameter.setValue(0)
        for species in model.getListOfSpecies():
            name = species.getId()
            self.keys[name] = name if species.getHasOnlySubstanceUnits() else f"[{name}]"
            has_value = species.isSetInitialAmount() or species.isSetInitialConcentration()
            if not has_value and name not in computed:
                species.setInitialConcentration(0)

        self.runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        self.runner.integrator.relative_tolerance = RELATIVE_TOLERANCE
        self.runner.integrator.absolute_tolerance = ABSOLUTE_TOLERANCE
        self.defaults = {n: self.runner[key] for n, key in self.keys.items() if n not in computed}
        self.outputs = ["time", *sorted(wanted & self.keys.keys())]
        self.runner.timeCourseSelections = [self.keys.get(name, name) for name in self.outputs]

    def restart(self, parameters: dict[str, float], condition: dict[str, float]) -> None:
        self.runner.reset()
        values = self.defaults | parameters | condition
        formulas = [item for item in self.initial.items() if item[0] not in condition]
        for name, formula in 2 * formulas:  # One may refer to a later one.
            values[name] = value_of(formula, values)
        self.change(values)

    def change(self, values: dict[str, float]) -> None:
        for name in self.defaults:
            if name in values:
                self.runner[self.keys[name]] = values[name]

    def run(self, times: list[float]) -> dict[str, Array]:
        """The outputs at these times, which may come in any order and more than once."""
        grid = np.unique([0.0, *times]) if any(times) else np.array([0.0, 1.0])
        course = np.asarray(self.runner.simulate(times=grid))[np.searchsorted(grid, times)]
        return dict(zip(self.outputs, course.T, strict=True))


class Calibration:
    def __init__(self, folder: Path) -> None:
        self.measurements = read_table(folder, "measurement*.tsv")
        self.observables = {o["observableId"]: o for o in read_table(folder, "observables*.tsv")}
        self.conditions: dict[str, Row] = {}
        for row in read_table(folder, "*ondition*.tsv"):
            row.pop("conditionName", None)
            name = row.pop("conditionId")
            self.conditions[name] = {k: v for k, v in row.items() if v.lower() not in ("", "nan")}

        formulas = " ".join(row["observableFormula"] for row in self.observables.values())
        mentioned = set(re.findall(r"[A-Za-z_]\w*", formulas))
        self.simulator = Simulator(only_file(folder, "model*.xml"), mentioned)
        mentioned |= self.simulator.constants
        mentioned.update(*(condition.values() for condition in self.conditions.values()))
        mentioned.update(*(m.get("observableParameters", "").split(";") for m in self.measurements))

        table = read_table(folder, "parameters*.tsv")
        self.published = {row["parameterId"]: float(row["nominalValue"] or "nan") for row in table}
        self.free = [p for p in table if float(p["estimate"]) and p["parameterId"] in mentioned]

        # The measurements that share a simulation, and among them those that share a formula.
        self.experiments: dict[tuple[str, str], dict[tuple[str, ...], list[int]]] = {}
        for index, row in enumerate(self.measurements):
            key = row.get("preequilibrationConditionId", ""), row["simulationConditionId"]
            columns = "observableId", "observableParameters", "noiseParameters"
            series = self.experiments.setdefault(key, defaultdict(list))
            series[tuple(row.get(column, "") for column in columns)].append(index)
        self.times = np.minimum([float(row["time"]) for row in self.measurements], TIME_OF_REST)
        self.observed = self.transformed([float(row["measurement"]) for row in self.measurements])
        self.sigma = self.predict(self.published, "noiseFormula")

    def column(self, name: str) -> Array:
        return np.array([float(row[name]) for row in self.free])

    def scaled(self, values: Array) -> Array:
        pairs = zip(self.free, values, strict=True)
        return np.array([TO_SCALE[row["parameterScale"]](value) for row, value in pairs])

    def transformed(self, values: Any) -> Array:
        observables = (self.observables[row["observableId"]] for row in self.measurements)
        scales = (TO_SCALE[o.get("observableTransformation") or "lin"] for o in observables)
        return np.array([scale(value) for scale, value in zip(scales, values, strict=True)])

    def predict(self, parameters: dict[str, float], formula: str) -> Array:
        def resolved(cell: str) -> float:
            return parameters[cell] if cell in parameters else float(cell)

        def condition(name: str) -> dict[str, float]:
            return {key: resolved(cell) for key, cell in self.conditions[name].items()}

        result = np.empty(len(self.measurements))
        for (before, during), series in sorted(self.experiments.items()):
            self.simulator.restart(parameters, condition(before or during))
            if before:
                self.simulator.run([TIME_OF_REST])
                self.simulator.change(condition(during))
            rows = [row for same in series.values() for row in same]
            course, constants = self.simulator.run(list(self.times[rows])), condition(during)
            for (name, *cells), same in series.items():
                part = slice(first := rows.index(same[0]), first + len(same))
                values = parameters | constants | {key: own[part] for key, own in course.items()}
                for kind, cell in zip(("observable", "noise"), cells, strict=True):
                    for k, word in enumerate(filter(None, cell.split(";")), 1):
                        values[f"{kind}Parameter{k}_{name}"] = resolved(word)
                values[name] = value_of(self.observables[name]["observableFormula"], values)
                result[same] = value_of(self.observables[name][formula], values)
        return result

    def __call__(self, x: Array) -> Array:
        pairs = zip(self.free, x, strict=True)
        own = {row["parameterId"]: FROM_SCALE[row["parameterScale"]](value) for row, value in pairs}
        try:
            simulated = self.predict(self.published | own, "observableFormula")
        except RuntimeError:  # The integrator has given up.
            return np.full(len(self.measurements), np.nan)
        return (self.transformed(simulated) - self.observed) / self.sigma
