"""A search under [vary] or [[case]]: each variant becomes a search of its own."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from satdwell.model.errors import InputError
from satdwell.model.progress import Progress
from satdwell.model.study import Variant
from satdwell.study.dispatch import reason_of
from satdwell.study.search.setup import Setup, set_up
from satdwell.study.settings import Study
from satdwell.study.variants import choices_of, paths_of, settings_of, variant_of

# The keys of a walker that the search takes from the scenario, unless [search] has one of these.
_KEPT_UNLESS = {
    "altitude_km": ("altitude_km", "repeat"),
    "repeat": ("altitude_km", "repeat"),
    "inclination_deg": ("inclination_deg",),
}


def set_up_variants(study: Study, progress: Progress) -> tuple[list[Variant], dict[str, Setup]]:
    """All of them; and by id, the setups of those that are possible. The others have a reason."""
    choices, now = choices_of(study), datetime.now(UTC)
    paths = paths_of(choices)
    variants = []
    setups = {}
    errors = []
    for number, choice in enumerate(choices):
        progress("Reading", number / len(choices))
        variant_id = f"{number + 1:03}"
        own = study.one_search(f"{study.keys.name}-{variant_id}", choice.asked)
        keys = own.keys.search
        assert keys
        reason = None
        try:
            own = replace(own, base=settings_of(study, choice, now))
            setups[variant_id] = set_up(own, keys)
        except InputError as error:  # the rest go on
            errors.append(error)
            reason = reason_of(error)
        else:
            _refuse_chosen_keys(setups[variant_id], list(choice.asked))
        variants.append(replace(variant_of(study, variant_id, choice, own.base, paths), reason=reason))
    if not setups:
        raise errors[0]
    if len({bool(each.problem.goal) or each.problem.best_by for each in setups.values()}) > 1:
        raise InputError(
            f"{study.label}: the variants cannot be compared. Give each a goal; or none, and one best_by."
        )
    return variants, setups


def _refuse_chosen_keys(setup: Setup, paths: list[str]) -> None:
    search = setup.study.keys.search
    for path in paths:
        if not (match := re.fullmatch(rf"fleet\.(?:{setup.fleet}|\*)\.walker\.(\w+)", path)):
            continue
        if match[1] not in _KEPT_UNLESS or any(getattr(search, key) for key in _KEPT_UNLESS[match[1]]):
            remedy = f'Vary "search.{match[1]}" instead.' if hasattr(search, match[1]) else "Remove it."
            raise InputError(f"{setup.study.label}, {path}: the search sets this key itself. {remedy}")
