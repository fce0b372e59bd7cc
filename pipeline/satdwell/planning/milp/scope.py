"""Which scenarios the programme holds. A field that is not listed here is refused once a scenario sets it."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

from satdwell.model.errors import InputError, listed
from satdwell.model.scenario import Satellite, Scenario, Station, Task

# Each is in the programme, or has shaped its windows and cycles, or bears on neither the rules nor the value.
_HELD = {
    Scenario: "name start horizon_s satellites tasks stations passed_over regions outages given_windows "
    "min_move_gain prefer sources replay_files unplannable origin",
    Satellite: "name elements element_history ephemeris designed fleet sensor limits sees_through_cloud "
    "recovery_s min_observation_s storage_bits record_bps initial_storage_bits gives_initial_storage",
    Task: "id lat_deg lon_deg alt_m region sensor limits min_elevation_deg horizon_mask profit arrival_s "
    "deadline_s dates_s cycles gives_cycles period_s cycle_rule duration_s min_duration_s max_gap_s "
    "weight_conflict weight_duration weight_timeliness",
    Station: "id lat_deg lon_deg alt_m min_elevation_deg horizon_mask cost_per_minute cost_per_contact",
}
# The user's word, where it is not the field's.
_KEYS = {
    "clouds": "[clouds]",
    "telemetry": "[telemetry]",
    "downlink_bps": "downlink_mbps",
    "slew": "slew_deg_s, slew_deg_s2 or settle_s",
    "battery": "battery_wh",
    "quality_loss_per_deg": "quality_loss_pct_per_deg",
}


def refuse_opt_in_rules(scenario: Scenario) -> None:
    found = [
        *_beyond(Scenario, [scenario], [scenario.name]),
        *_beyond(Satellite, scenario.satellites, [each.name for each in scenario.satellites]),
        *_beyond(Task, scenario.tasks, [each.id for each in scenario.tasks]),
        *_beyond(Station, scenario.stations, [each.id for each in scenario.stations]),
    ]
    if scenario.given_windows and scenario.given_windows.targets.quality is not None:
        found.append("quality (a column of [windows])")
    if found:
        remedy = "Take it out, or use satdwell plan."
        raise InputError(*(f"{each}: is not part of the integer model. {remedy}" for each in found))


def _beyond(kind: type, items: Sequence[object], names: list[str]) -> Iterator[str]:
    for field in fields(kind):
        if field.name not in _HELD[kind].split():
            values = (getattr(each, field.name) for each in items)
            if users := [name for name, value in zip(names, values, strict=True) if value != field.default]:
                yield f"{_KEYS.get(field.name, field.name)} (of {listed(users)})"
