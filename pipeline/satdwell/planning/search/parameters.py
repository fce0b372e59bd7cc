"""Every tuned number of the search, with its reason. docs/methods/optimizer.md describes the operators.

Judge a change with `make bench-plan`, on relays, single images and replans together, never on one scenario.
A chance is from 0 to 1, and work is counted in steps of about 17 ns.
"""

from dataclasses import asdict, dataclass

import numpy as np

from satdwell.planning.core.arrays import Row, record


@dataclass
class Parameters:
    # The budget without a time limit. It grows with the problem, up to about half a minute on two cores.
    work_per_cycle: int = 5_000_000
    most_work: int = 1_500_000_000
    exact_effort: float = 16.0  # CP-SAT's deterministic seconds; a proof that needs more seldom comes at all

    # Shares of the budget.
    first_look_share: float = 0.04  # enough to reach the optimum of most small problems
    proof_share: float = 0.26
    bound_share: float = 0.4  # of one thread, beside the long search
    pricing_share: float = 0.02
    tidying_share: float = 0.03
    hastening_share: float = 0.06  # mostly far more than it takes
    brief_share: float = 0.02  # all that a study gets for each of its many designs

    # A small problem is mostly proven early. It stops when a search twice as long as the last gains nothing.
    most_small_cycles: int = 100  # a larger one goes on gaining for minutes
    quick_effort: float = 1.0  # for CP-SAT before the long search; `exact_effort` comes after it
    most_downlink_choices: int = 12  # a poor choice of antennas is a trap that no search gets out of
    last_share: float = 0.2  # of the time left after its search, which the last proof leaves for tidying

    # Temperatures, in average profits of a cycle. A move that loses one temperature has a chance of 1 in e.
    hot: float = 0.25  # the long search starts here, and can leave the first plan's structure
    warm: float = 0.15  # short searches start here, since they have no time to recover from more
    cold: float = 0.025  # all end here, where hardly any loss is accepted
    leg_penalty: float = 0.15  # in temperatures: each leg costs a recovery, so fewer leave room for others

    # Destroy. Small moves are quick, and many of them gain more than a few large ones.
    most_removed: int = 5  # rival chains in one move
    most_invited: int = 12  # underserved cycles that may try the freed time
    most_sharing: int = 60  # of either kind, on a wide sensor, whose time is free only once all have gone
    same_time_chance: float = 0.5  # that a served cycle is rebuilt where it is, and not in another opening
    first_pick_chance: float = 0.3  # that the move's own cycle is rebuilt before its rivals
    tail_removal_chance: float = 0.3  # that a relay keeps its early legs, which are costly to find again
    blocker_removal_chance: float = 0.9  # for a relay; rivals drawn at random seldom stand in its way
    blocker_profit_power: int = 4  # on a rival's profit, so that noise seldom makes a dear one look cheap
    resource_removal_chance: float = 0.25  # that the rival is one that takes storage, duty or charge
    wide_resource_removal_chance: float = 0.6  # higher, since a wide sensor has no rivals for time
    near_resource_reach: int = 3  # bookings; storage and duty are mostly taken by near ones
    far_resource_chance: float = 0.3  # of looking further, on a battery, which remembers for longer
    far_resource_reach: int = 200
    far_invitation_chance: float = 0.25  # that freed storage, duty or charge is offered to a distant cycle
    far_invitation_s: int = 3000  # at least; about half a low orbit
    leg_invitation_chance: float = 0.3  # that a move on a wide sensor invites to some other freed leg

    # Repair.
    shorter_goal_chance: float = 0.2  # that a partial watch is aimed at, which leaves time to a neighbour
    restore_chance: float = 0.8  # not 1, or a kept chain that fits could never give way
    share_chance: float = 0.95  # not 1, or a wide sensor could never be switched on at a new time
    insert_nearby_chance: float = 0.9  # else a served cycle looks anywhere at once

    # Building a chain.
    run_edge_chance: float = 0.6  # that it starts or ends with its run of slices, and not with one slice
    gap_chance: float = 0.5  # that it accepts a gap for a longer leg, and not only where nothing else joins
    most_refusals: int = 3  # legs in a row that the satellites' rules refuse, before it is given up
    probe_tenths: int = 7  # how far into a relay to look first; a late break rules out many starts at once
    most_pushed: int = 8  # bookings on each side; longer rows seldom have any slack left
    most_overtaken: int = 3  # bookings that start before a window, yet may be pushed past a leg in it

    # Where batteries are short; see energy.py.
    # The share of what the plan lacks that energy must explain, or it gets no price.
    least_shortage: float = 0.5
    least_price: float = 0.2  # of the mean; even a full battery should not be spent on long turns
    energy_penalty: float = 1.2  # on the prices, which the bound works out for an easier problem
    # The last part of a cooling, in which prices fall to 0 and spare energy is spent.
    penalty_fade: float = 0.5
    penalty_heat: float = (
        0.35  # on all temperatures, since a shorter turn saves only a small part of a profit
    )
    penalty_noise: float = 0.3  # on a slice's value, against its cost
    cheapest_start_chance: float = 0.8  # else the chain starts where it fits snugly, though it turns further

    # Under quality.
    weighed_heat: float = 0.6  # on `hot` and `warm`, since a chain can now move at a small loss
    weighed_cold: float = 0.002  # in place of `cold`, since chains now differ by small parts of their profit
    lowly_cold: float = 0.006  # of what the cycle at the lower quartile could earn, if that is colder still
    least_worth: float = 8.0  # in temperatures: a cycle that earns less would only come and go at random
    short_first_chance: float = 0.7  # that a move rebuilds short chains first, since more of them fit
    next_opening_chance: float = 0.15  # that a move also considers the next opening, which would earn less
    weighed_nearby_chance: float = 0.5  # in place of `insert_nearby_chance`, since other times may pay more
    most_openings: int = 12  # that a chain tries one by one, before it looks at all of them at once
    skip_opening_chance: float = 0.05  # so that a chain may leave its best opening to a rival
    # The most by which a run of slices may be underrated, so that others are tried.
    quality_noise: float = 0.3
    best_start_chance: float = 0.8  # else the chain starts where it fits snugly, though it earns less
    longer_goal_chance: float = 0.25  # that it looks whether up to twice its duration would earn more
    better_server_chance: float = 0.7  # that a relay hands over early to satellites that see better
    most_quality_power: float = 6.0  # on a leg's quality against its length; more legs cost more recoveries
    weighed_windows_per_period: int = 256  # in place of `windows_per_period`, since few of them are good

    # For patrols.
    exchange_chance: float = 0.98  # since an exchange costs about a fiftieth of another move
    most_handings: int = 5  # patrols in one exchange
    most_takers: int = 4  # that are compared for each look
    handed_share: float = 1.5  # at most, of what the first patrol gave up: the worth of a look handed on
    whole_period_chance: float = 0.1  # that a look tries every window of a period, and not one
    look_most_removed: int = 1  # these two are low, since exchanges decide who gets a pass
    look_most_invited: int = 5
    longer_look_chance: float = 0.1  # that one with overdue time on both sides lasts beyond duration_s
    best_look_chance: float = 0.7  # else the look starts where it fits snugly, though it saves less
    look_noise: float = 0.1  # the most by which a run of slices may be underrated, so that others are tried
    look_nearby_chance: float = 0.5  # in place of `insert_nearby_chance`
    look_reach_s: int = 300  # around where it was, or was invited; about half a pass
    moved_look_chance: float = 0.5  # that a patrol moves its nearest look to a new time, and does not add one
    look_heat: float = 0.4  # on `hot` and `warm`
    look_cold: float = 0.002  # in place of `cold`, since a minute's overdue time is a small part of a look
    revisits_per_period: int = 4  # since one look of each period stays as it is

    # Rounds: between two of them the threads' parts are merged, and the temperature falls.
    fewest_rounds: int = 8
    most_rounds: int = 160
    least_round_work: int = 1_000_000
    least_round_work_per_cycle: int = 300  # or copying and merging would outweigh the search
    elitist_share: float = 0.1  # the last part of a cooling, in which each part hands in its best plan
    most_lost_share: float = 0.002  # of the value, in merging; beyond that the parts depend on each other
    quench_work: int = 40_000_000  # after Ctrl-C: under a second, and it wins back much of a hot plan's loss

    # Cutting a plan into parts.
    fewest_cycles_per_part: int = 30  # a smaller part has too little choice
    most_periods: int = 48
    enough_parts: int = 16  # so many periods keep any machine busy, without regions
    chains_per_period: int = 10  # end to end; a chain that lies across a cut stays as it is for a round
    rests_per_period: int = 50  # so that rows of short legs, which push each other, are seldom cut
    windows_per_period: int = 64  # of a typical task, which gives its chain somewhere to go
    most_severed_share: float = 0.0005  # of the rivalries, which a cut between regions may cross

    def as_record(self) -> Row:
        """For kernels, which read it at run time. So another value needs no compiling."""
        values = asdict(self)
        kinds = {name: "f8" if self.__annotations__[name] is float else "i8" for name in values}
        return np.array([tuple(values.values())], record("", **kinds))[0]


PARAMETERS = Parameters()
