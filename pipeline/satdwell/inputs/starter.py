"""The files that `satdwell init` writes."""

_SCENARIO = """\
# Edit this file and the two tables beside it, then run:  satdwell plan THIS_FOLDER
# Paths are relative to this file. Units are in the names of the keys. Times are UTC.
format = 1
# name = "my-watch"             # results go to out/NAME; default: the name of this folder
start = "now"                   # or a fixed time: 2026-03-20T00:00:00Z
hours = 24
# time_step_s = 5               # observations start and end on its multiples
# prefer = "nadir"              # at equal value, the smallest off-nadir angle; default: the soonest delivery

[[fleet]]                       # a group of like satellites; repeat the section for another
celestrak = "weather"           # downloads current elements: a group, or numbers such as [25994, 27424]
# Offline, replace the line above by one of these, a designed constellation or a TLE or OMM file:
# walker = { satellites = 16, planes = 4, spacing_deg = 22, altitude_km = 1100, inclination_deg = 55 }
# elements = "fleet.tle"
# history = true                # with elements: each moment uses the set with the nearest epoch
# select = ["NOAA 2*", "METOP*"]  # name globs or catalogue numbers; default: all
min_elevation_deg = 10
# swath_km = 3000               # every limit that is given applies
# max_off_nadir_deg = 55
# min_sun_elevation_deg = 0     # daylight only
recovery_s = 120                # least time between two observations of one satellite
record_mbps = 200
downlink_mbps = 300             # storage is then a running balance, drained during contacts
# storage_gb = 64               # default: unlimited
# urgent_first = true           # the data of tasks with max_latency_s or half_life_s goes down first
# slew_deg_s = 2                # an agile satellite turns between observations
# slew_deg_s2 = 0.5             # default: unlimited
# settle_s = 2.5
# battery_wh = 400              # charges in sunlight; also initial_battery_wh and min_battery_wh
# charge_w = 200
# idle_w = 40
# observe_w = 90                # adds to idle_w, as do slew_w and downlink_w
# simultaneous = true           # a wide sensor: all targets in its footprint at once. No recovery_s or slew

[tasks]
file = "tasks.csv"              # id, lat, lon, and any key below as a column. CSV, xlsx, JSON or a map file
# columns = { id = "id" }       # your own headings, where they are not recognised
# box = [19, 36, 27, 42]        # a region: west, south, east, north. Polygons in the file are regions too
# grid_km = 100                 # turns each region into points of equal area
# fires = { top = 20 }          # when the file is a NASA FIRMS download: keep the strongest fires
profit = 1                      # per cycle
cycles = 4                      # watches within the horizon
duration_s = 1800               # of each watch
min_duration_s = 600            # a shorter watch earns its share of the profit, down to this length
# max_gap_s = 0                 # longest hole allowed at a handover
# min_revisit_s = 3600          # least time between two watches of one task
# max_handovers = 2             # 0 asks for one unbroken observation
# max_latency_s = 7200          # until the data is on the ground; needs downlink_mbps
# half_life_s = 10800           # the value halves each time that long passes before the data is down
# max_off_nadir_deg = 45        # any sensor limit, on top of the fleet's

[stations]                      # optional
file = "stations.csv"           # id, lat, lon, alt_m
min_elevation_deg = 5
booking = "needed"              # book only the time that carries data; "all" books every contact
# antennas = 1                  # default: unlimited
# setup_s = 60                  # an antenna is taken that long before each downlink
# min_contact_s = 60
# cost_per_minute = 10          # also cost_per_contact; at equal value the cheaper plan wins

# [outages]                     # optional: when a satellite, a station or a target is unavailable
# file = "outages.csv"          # kind, name, start, end

# [clouds]                      # optional: a forecast; a radar's fleet has sees_through_cloud = true
# file = "forecast.csv"         # target, time, cloud_cover_pct; or a file from Open-Meteo, NetCDF or GRIB

# [telemetry]                   # optional: levels that the satellites have reported
# file = "telemetry.csv"        # satellite, time, and storage_gb or battery_wh
"""

_TASKS = """\
id,lat,lon,profit
Attica,38.1,23.8,3
Sierra Nevada,37.7,-119.6,2
Blue Mountains,-33.7,150.3,1
"""

_STATIONS = """\
id,lat,lon,alt_m
Kiruna,67.86,20.96,400
Hartebeesthoek,-25.89,27.71,1550
"""


def init_files() -> dict[str, bytes]:
    texts = {"scenario.toml": _SCENARIO, "tasks.csv": _TASKS, "stations.csv": _STATIONS}
    return {name: text.encode() for name, text in texts.items()}
