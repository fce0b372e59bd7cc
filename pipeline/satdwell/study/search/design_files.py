"""A search's best design as an ordinary scenario."""

import tomllib

import tomli_w

from satdwell.inputs.orbits import format_tle
from satdwell.inputs.sections.settings import FILE_NAME
from satdwell.model.search import SearchResult
from satdwell.study.prepare import command_for, portable_files

ORBITS = "fleet.tle"


def design_files(result: SearchResult, place: str) -> dict[str, bytes]:
    files = portable_files(result.scenario)
    document = tomllib.loads(files[FILE_NAME].decode())
    taken = {name.casefold() for name in files}
    for name in [name for name in files if name.casefold() == ORBITS]:  # another fleet's elements
        free = next(each for n in range(2, len(taken) + 3) if (each := f"fleet.{n}.tle") not in taken)
        files[free] = files.pop(name)
        for fleet in document["fleet"]:
            if fleet.get("elements") == name:
                fleet["elements"] = free
    what = {
        "met": f"The {result.superlative} fleet that a search found",
        "done": "The best fleet that a search found",
        "open": "A fleet that may meet a search's goal, but is not checked in full",
        "missed": "The nearest to a search's goal, which it misses",
    }[result.verdict]
    heading = f"# {what}. Open it with: {command_for('FOLDER', result.options)}\n"
    files[FILE_NAME] = (heading + tomli_w.dumps(document)).encode()
    designed = (result.scenario.satellites[index].elements for index in result.designed)
    files[ORBITS] = format_tle(list(filter(None, designed))).encode()
    return {f"{place}/{name}": data for name, data in files.items()}
