"""Valid times, WMO's and CF's names for the cover, and ensembles."""

import bz2
import io
import json
import random

import numpy as np
import openpyxl
import pytest

from inputs.test_clouds import answer, as_csv, hourly
from map_files import zipped
from satdwell.model.errors import SatdwellWarning

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

RUN = np.datetime64("2026-03-19T18:00", "ns")
HOURS = np.array([6, 7, 8])
VALID = RUN + HOURS.astype("timedelta64[h]")
COVERS = [90, 50, 10]
TASKS = {"rows": [{"id": "A", "lat": 3, "lon": 4}]}


@pytest.fixture
def covers(load):
    return lambda files, **keys: hourly(
        load(files, hours=3, tasks=TASKS, clouds={"file": [*files]} | keys), 0
    )


@pytest.fixture
def netcdf(tmp_path):
    xarray = pytest.importorskip("xarray")

    def write(dims, values, coords, name="tcc", more=None, **attrs):
        grid = np.array(values, float)[..., None, None] + np.zeros((2, 2))
        variables = (more or {}) | {name: ((*dims, "lat", "lon"), grid, {"units": "%"} | attrs)}
        xarray.Dataset(variables, coords | {"lat": [3.0, 4], "lon": [3.0, 4]}).to_netcdf(tmp_path / "made")
        return (tmp_path / "made").read_bytes()

    return write


def grib(values=COVERS, **keys):
    """Three steps of WMO's parameter 0/6/1."""
    eccodes, messages = pytest.importorskip("eccodes"), []
    for hour, cover in zip(HOURS.tolist(), values, strict=True):
        message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
        usual = {"centre": 7, "dataDate": 20260319, "dataTime": 1800, "forecastTime": hour}
        for key, value in (usual | {"parameterCategory": 6, "parameterNumber": 1} | keys).items():
            eccodes.codes_set(message, key, value)
        eccodes.codes_set_values(message, np.full(eccodes.codes_get_size(message, "values"), float(cover)))
        messages.append(eccodes.codes_get_message(message))
        eccodes.codes_release(message)
    return b"".join(messages)


def member(number, cover, **keys):
    kind = {"productDefinitionTemplateNumber": 1, "typeOfProcessedData": 4 if number else 3}
    return grib([cover] * 3, **kind, perturbationNumber=number, **keys)


def named(standard_name, **attrs):
    return {"standard_name": standard_name} | attrs


@pytest.mark.parametrize(
    ("dims", "coords"),
    [
        (["step"], {"time": RUN, "step": ("step", HOURS, {"units": "hours"})}),
        (["prediction_timedelta"], {"time": RUN, "prediction_timedelta": HOURS.astype("timedelta64[h]")}),
        (
            ["b"],
            {
                "a": ((), RUN, named("forecast_reference_time")),
                "b": ("b", HOURS * 3600, named("forecast_period", units="s")),
            },
        ),
        (["lead_time"], {"init_time": RUN, "lead_time": ("lead_time", HOURS / 24, {"units": "days"})}),
        (["time"], {"init_time": RUN, "time": HOURS.astype("timedelta64[h]")}),
        (["time"], {"time": VALID, "forecast_period": ("time", HOURS)}),
        (["time"], {"time": VALID, "reftime": RUN, "step": ("time", HOURS)}),
        (["n"], {"time": ((), RUN, named("forecast_reference_time")), "v": ("n", VALID, named("time"))}),
    ],
)
def test_a_grid_counts_at_its_valid_time(dims, coords, netcdf, covers):
    assert covers({"f": netcdf(dims, COVERS, coords)}) == COVERS


@pytest.mark.parametrize(
    "coords",
    [
        lambda at: {"time": [RUN], "step": HOURS[at]},
        lambda at: {"time": ("time", [VALID[at]], named("time")), "step": HOURS[at]},
        lambda at: {"time": [VALID[at]], "forecast_reference_time": RUN, "forecast_period": HOURS[at]},
    ],
)
def test_a_file_for_each_step(coords, netcdf, covers):
    assert covers({f"f{at}": netcdf(["time"], [COVERS[at]], coords(at)) for at in range(3)}) == COVERS


def test_a_valid_time_that_is_not_declared_as_a_coordinate(netcdf, covers):
    assert covers({"f": netcdf(["n"], COVERS, {"time": RUN}, more={"valid_time": ("n", VALID)})}) == COVERS


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,step", "{run},{hour}"),
        ("time,step", "{run},0 days 0{hour}:00:00"),
        ("time,step,valid_time", "{run},{hour},{valid}"),
        ("forecast_reference_time,forecast_period", "{run},PT{hour}H"),
        ("init_time,Lead time (min)", "{run},{minutes}"),
        ("issue_time,lead_hours", "{run},0{hour}:00"),
        ("time,Valid Time (UTC)", "{run},{valid}"),
        ("reference_time (UTC),step", "{run},{hour}"),
        ("time,forecast_hour", "{valid},{hour}"),
        ("reference_time,time,step", "{run},{valid},{hour}"),
    ],
)
def test_a_table_counts_at_its_valid_time(header, row, covers):
    rows = (
        f"A,{cover},"
        + row.format(run="2026-03-19T18:00Z", hour=h, minutes=60 * h, valid=f"{str(time)[:16]}Z")
        for h, time, cover in zip(HOURS, VALID, COVERS, strict=True)
    )
    assert covers({"f": "\n".join([f"target,cloud_cover_pct,{header}", *rows])}) == COVERS


@pytest.mark.parametrize(("step", "message"), [("24", "as the valid time"), ("first", "is no step in hours")])
def test_a_step_that_may_mean_something_else_is_warned_of(step, message, covers):
    rows = (f"A,2026-03-20T0{hour}:00Z,{cover},{step}" for hour, cover in enumerate(COVERS))
    with pytest.warns(SatdwellWarning, match=message):
        assert covers({"f": "\n".join(["target,time,cloud_cover_pct,step", *rows])}) == COVERS


@pytest.mark.parametrize("centre", [78, 54, 85], ids=["DWD", "Canada", "France"])
def test_grib_goes_by_the_number_of_the_parameter(centre, covers):
    low = grib([1, 2, 3], centre=centre, parameterNumber=3)
    assert covers({"f": bz2.compress(low + grib(centre=centre))}) == COVERS


@pytest.mark.parametrize("surface", [1, 8, 10, 200])
def test_each_way_to_say_the_whole_sky(surface, covers):
    low = grib([1, 2, 3], centre=54, typeOfFirstFixedSurface=214)
    assert covers({"f": grib(centre=54, typeOfFirstFixedSurface=surface) + low}) == COVERS


def test_a_layer_is_not_offered_as_the_total(load):
    refusal = load.refusal({"f": grib(typeOfFirstFixedSurface=214)}, clouds={"file": "f"})
    assert "no total cloud cover" in refusal and "variable =" not in refusal


def test_a_table_beside_a_grid_without_cloud(netcdf, covers):
    table = "target,time,cloud_cover_pct\nA,2026-03-20T01:00Z,70"
    rain = netcdf(["time"], COVERS, {"time": VALID}, "tp")
    assert covers({"f": zipped({"a.csv": table, "b.nc": rain})}) == [70] * 3


def test_a_download_of_several_grids(netcdf, covers):
    files = {name: netcdf(["time"], COVERS, {"time": VALID}, name) for name in ("tp", "tcc")}
    with pytest.warns(SatdwellWarning, match="f/tp: there is no total cloud cover in it. The archive's"):
        assert covers({"f": zipped(files)}) == COVERS
    assert covers({"f": zipped(files)}, sheet="tcc") == COVERS


@pytest.mark.parametrize("seed", range(4))
def test_an_ensemble_is_its_mean_however_it_is_shared_among_files(seed, covers):
    rng = random.Random(seed)
    values, files = [rng.randrange(101) for _ in range(5)], {}
    for number in rng.sample(range(5), 5):
        name = f"f{rng.randrange(seed + 1)}"
        files[name] = files.get(name, b"") + member(number, values[number])
    assert covers(files) == [sum(values) / 5] * 3


def test_the_members_of_two_runs_are_not_mixed(netcdf, covers):
    def made(run, number, cover):
        return netcdf(["time"], [cover] * 3, {"time": VALID, "reftime": run, "realization": number})

    earlier = RUN - np.timedelta64(6, "h")
    files = {
        "a": made(earlier, 0, 99),
        "b": made(earlier, 2, 99),
        "c": made(RUN, 0, 20),
        "d": made(RUN, 1, 50),
    }
    with pytest.warns(SatdwellWarning, match="two values for one time"):
        assert covers(files) == [35] * 3


def test_a_later_table_replaces_an_ensemble_and_does_not_join_it(netcdf, covers):
    files = {name: netcdf(["time"], [20] * 3, {"time": VALID, "member": name}) for name in ("p01", "p02")}
    files["p03"] = netcdf(["time"], [50] * 3, {"time": VALID, "member": "p03"})
    assert covers(files) == [30] * 3
    with pytest.warns(SatdwellWarning, match="two values for one time"):
        assert covers(files | {"t": "lat,lon,time,cloud_cover_pct\n3,4,2026-03-20T01:00Z,70"}) == [30, 70, 30]


def test_an_ensemble_of_open_meteo_in_two_files(covers):
    members = answer(3, 4, cloud_cover_member01=[20] * 3, cloud_cover_member02=[60] * 3)
    assert covers({"a": json.dumps(answer(3, 4, cloud_cover=[10] * 3)), "b": json.dumps(members)}) == [30] * 3


def test_the_members_in_a_table(covers):
    rows = (f"A,2026-03-20T01:00Z,{number},{cover}" for number, cover in enumerate(COVERS))
    assert covers({"f": "\n".join(["target,time,number,cloud_cover_pct", *rows])}) == [50] * 3


@pytest.mark.parametrize("write", [json.dumps, as_csv])
@pytest.mark.parametrize("model", ["", "_icon_seamless_eps"])
def test_an_ensemble_of_open_meteo(write, model, covers):
    members = {"": [0, 0, 0], "_member01": [90, 30, None], "_member02": [90, 60, 20], "_spread": [1, 2, 3]}
    files = {
        "f": write([answer(3, 4, **{f"cloud_cover{name}{model}": own for name, own in members.items()})])
    }
    assert covers(files) == covers(files, variable=f"cloud_cover{model}") == [60, 30, 10]
    assert covers(files, variable=f"cloud_cover_member02{model}") == [90, 60, 20]


def test_layers_overlap_within_each_member_and_outrank_a_spread(covers):
    layers = {"low": 100, "mid": 0, "high": 0, "low_member01": 0, "mid_member01": 50, "high_member01": 0}
    variables = {f"cloud_cover_{name}": [cover] * 3 for name, cover in (layers | {"spread": 12}).items()}
    with pytest.warns(SatdwellWarning, match="overlapped at random"):
        assert covers({"f": json.dumps(answer(3, 4, **variables))}) == [75] * 3


def test_a_spread_is_never_the_cover(netcdf, covers):
    mean, spread = (
        grib(values, productDefinitionTemplateNumber=2, derivedForecast=kind)
        for kind, values in ((0, COVERS), (2, [12] * 3))
    )
    assert covers({"f": spread + mean}) == COVERS
    for other in (
        spread,
        grib([12] * 3, productDefinitionTemplateNumber=5),  # a probability
        grib([12] * 3, typeOfGeneratingProcess=7),  # the error of an analysis
        netcdf(["time"], [12] * 3, {"time": VALID}, standard_name="cloud_area_fraction standard_error"),
        netcdf(["time"], [12] * 3, {"time": VALID}, GRIB_dataType="es"),
        netcdf(["time"], [12] * 3, {"time": VALID}, cell_methods="realization: standard_deviation"),
        json.dumps(answer(3, 4, cloud_cover_anomaly=[-12] * 3)),
    ):
        with pytest.warns(SatdwellWarning, match="b: this gives a spread"):
            assert covers({"a": mean, "b": other}) == COVERS


def test_a_spread_is_not_the_cover_even_if_its_column_is_named(covers):
    table = "target,time,cloud_cover_spread\nA,2026-03-20T01:00Z,12"
    with pytest.warns(SatdwellWarning, match="gives a spread|has no values"):
        got = covers({"f": table}, columns={"cloud_cover_pct": "cloud_cover_spread"}, default_cover_pct=77)
    assert got == [77] * 3


@pytest.mark.parametrize("pack", [bytes, lambda data: zipped({"f.xlsx": data})])
def test_a_workbook_of_open_meteo(pack, covers):
    book = openpyxl.Workbook()
    local = (VALID + np.timedelta64(9, "h")).astype("datetime64[s]").tolist()
    head = [("latitude", "longitude", "utc_offset_seconds"), (3, 4, 32400), (), ("time", "cloud_cover (%)")]
    for row in (*head, *zip(local, COVERS, strict=True)):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    assert covers({"f": pack(saved.getvalue())}) == COVERS


def test_a_spreadsheet_may_group_the_thousands_of_open_meteos_offset(covers):
    rows = "".join(f"2026-03-20T0{hour}:00;{cover}\n" for hour, cover in enumerate(COVERS, 1))
    text = f"latitude;longitude;utc_offset_seconds\n3;4;3.600\n\ntime;cloud_cover (%)\n{rows}"
    assert covers({"f": text}) == COVERS
