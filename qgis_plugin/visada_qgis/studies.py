"""An algorithm for each study. Each lists its options, and the base class does the rest."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
)

from .from_files import OnProject


class Option(NamedTuple):
    name: str
    """The parameter's name, which also names the command's option."""
    label: str


class Study(OnProject):
    """Runs a study with its files, names, numbers and tick boxes."""

    files: tuple[Option, ...] = ()
    texts: tuple[Option, ...] = ()
    numbers: tuple[Option, ...] = ()
    switches: tuple[Option, ...] = ()

    def group(self) -> str:
        return "Studies"

    def groupId(self) -> str:
        return "studies"

    def add_inputs(self) -> None:
        super().add_inputs()
        for file in self.files:
            self.add(QgsProcessingParameterFile(file.name, file.label, optional=True))
        for text in self.texts:
            self.add_text(text.name, text.label)
        for number in self.numbers:
            self.add_number(number.name, number.label, default=None)
        for switch in self.switches:
            self.add(QgsProcessingParameterBoolean(switch.name, switch.label, defaultValue=False))

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        arguments = super().arguments(parameters, context, folder)
        for file in self.files:
            arguments += self.file_option(parameters, file.name, context)
        for text in self.texts:
            arguments += self.text_option(parameters, text.name, context)
        for number in self.numbers:
            arguments += self.number_option(parameters, number.name, context)
        for switch in self.switches:
            arguments += self.switch_option(parameters, switch.name, context)
        return arguments


_PLAN = Option("TABLE", "Plan, in place of the project's table")
_BAND = Option("BAND", "Band, if the project has several")


class Groups(Study):
    """Gives the uplink and downlink margins of nodal and repeater groups."""

    identity = "groups_project"
    title = "Margins of groups"
    command = "groups"
    texts = (_BAND,)
    files = (_PLAN,)


class Links(Study):
    """Gives each point-to-point link's clearance, budget, interference and availability."""

    identity = "links_project"
    title = "Design links"
    command = "links"
    files = (_PLAN,)


class Cell(Study):
    """Gives a sector's radius, clear and in rain, and its cell's capacity."""

    identity = "cell_project"
    title = "Cell radius and capacity"
    command = "cell"
    texts = (Option("SECTOR", "Sector (blank: the first)"), _BAND)
    numbers = (Option("INTERFERENCE_DBM", "Interference (dBm)"),)


class Sites(Study):
    """Chooses where to build next, and in which order, for a share of the demand or a budget."""

    identity = "sites_project"
    title = "Choose sites"
    command = "sites"
    texts = (_BAND, Option("HEIGHTS_M", "Mast heights to try (m), such as 20,30,45"))
    files = (Option("CANDIDATES", "Candidates (blank: the sector table's sites)"),)
    numbers = (
        Option("TARGET", "Share to serve, 0 to 1"),
        Option("COUNT", "Or a number of new sites"),
        Option("BUDGET", "Or the most that they may cost"),
    )
    switches = (Option("FIND", "Find candidates on hilltops and roofs"),)


class Coexist(Study):
    """Gives the flux at a border, and the harm to a neighbour's receivers."""

    identity = "coexist_project"
    title = "Coexistence with a neighbour"
    command = "coexist"
    files = (
        Option("BORDER", "Border"),
        Option("NEIGHBOUR", "The neighbour's sectors or links"),
        _PLAN,
    )
    numbers = (Option("TRIGGER", "Trigger (dBW/m²/MHz)"),)


class Satellites(Study):
    """Gives the interference from satellites into fixed receivers. Choose a study.toml."""

    identity = "satellites_study"
    title = "Interference from satellites"
    command = "satellites"


class Calibrate(Study):
    """Fits the predictions to measurements, and names the antennas that are off aim."""

    identity = "calibrate_project"
    title = "Calibrate with measurements"
    command = "calibrate"
    files = (
        Option("SURVEY", "Measured levels or path losses (blank: the customers' levels)"),
        _PLAN,
    )
    numbers = (Option("NOISE_FLOOR_DBM", "Weakest level that the receiver reports (dBm)"),)
    switches = (Option("ACCEPT", "Accept a fit that looks absurd"),)


class Tune(Study):
    """Chooses tilts, azimuths, powers and carriers together, and writes them to plan.csv."""

    identity = "tune_project"
    title = "Tune the sectors"
    command = "tune"
    goals = ("bits", "served", "worst", "service")
    files = (Option("SUBSCRIBERS", "Subscribers who must keep their service"), _PLAN)
    numbers = (Option("MAX_CHANGES", "Most sectors to change"),)


STUDIES = (Groups, Links, Cell, Sites, Coexist, Satellites, Calibrate, Tune)
