"""One entry per benchmark. Its usual tasks are in `conf/dataset/NAME.yaml`."""

from dataclasses import dataclass
from typing import Literal

_GP_COPULA = "442bd4ffffa4a0fcf9ae7aa25db9632fbe58a7ea"  # the commit of the branch mv_release


@dataclass(frozen=True)
class Benchmark:
    """A published file, and what it should hold.

    Attributes:
        file: Its name in `data_dir`.
        url: Where it is downloaded from.
        checksum: `git:ID` (a git blob id) or `sha256:HEX`; None where the publisher gives none.
        layout: `archive` (GluonTS train and test lines), `text` (commas, one row per step) or `npy`.
        series: The number of series.
        steps: The number of rows: of training data for an archive, and at least for an array.
        freq: The step, or None where the rows have no regular times.
        start: The first time, for files that hold none.
        horizon: The length of an archive's test windows.
        windows: The numbers of test windows that an archive is known to hold.
        header: Whether the first line of a text file holds names.
    """

    file: str
    url: str
    checksum: str | None
    layout: Literal["archive", "text", "npy"]
    series: int
    steps: int
    freq: str | None = None
    start: str | None = None
    horizon: int = 0
    windows: tuple[int, ...] = ()
    header: bool = False


def _gp_copula(
    name: str, checksum: str, series: int, steps: int, freq: str, horizon: int, *windows: int, folder: str = ""
) -> Benchmark:
    folder = folder or f"https://raw.githubusercontent.com/mbohlkeschneider/gluon-ts/{_GP_COPULA}/datasets"
    file = f"{name}.tar.gz"
    return Benchmark(file, f"{folder}/{file}", checksum, "archive", series, steps, freq, None, horizon, windows)


def _lstnet(path: str, blob: str, series: int, steps: int, freq: str, start: str) -> Benchmark:
    url = f"https://raw.githubusercontent.com/laiguokun/multivariate-time-series-data/master/{path}"
    return Benchmark(path.split("/")[-1], url, f"git:{blob}", "text", series, steps, freq, start)


def _deepglo(file: str, drive_id: str, series: int, steps: int, freq: str) -> Benchmark:
    """The start is DeepGLO's own placeholder: the files hold no dates. Large files need `confirm`."""
    url = f"https://drive.usercontent.google.com/download?id={drive_id}&export=download&confirm=t"
    return Benchmark(file, url, None, "npy", series, steps, freq, "2012-01-01")


BENCHMARKS: dict[str, Benchmark] = {
    "exchange": _gp_copula("exchange_rate_nips", "git:3f2526f75287838b05867d8cdb0065308a6b3612", 8, 6071, "B", 30, 5),
    "solar": _gp_copula("solar_nips", "git:a05eafa466c1ccaf5b8374c2d327da39d50283cd", 137, 7009, "h", 24, 7),
    "electricity": _gp_copula(
        "electricity_nips", "git:3a6e7e0aed5e938b9c7da73296ca4b7e0ab1a499", 370, 5833, "h", 24, 7
    ),
    "traffic": _gp_copula("traffic_nips", "git:3c3f885c3268592f8845de264d5471db83f4bd7b", 963, 4001, "h", 24, 7),
    "taxi": _gp_copula("taxi_30min", "git:86c55514306de3daa17a32dc5d64e76a15dc998e", 1214, 1488, "30min", 24, 56),
    "wikipedia": _gp_copula(
        "wiki2000_nips",
        "sha256:9de1f3c969c41ed5b69b248f11a4d2e0603ce08cf81dbc1a32c198dff38fe7dc",
        2000,
        792,
        "D",
        30,
        5,
        folder="https://github.com/awslabs/gluonts/raw/b89f203595183340651411a41eeb0ee60570a4d9/datasets",
    ),
    "nasdaq100": Benchmark(
        "nasdaq100_padding.csv",
        "https://raw.githubusercontent.com/Zhenye-Na/DA-RNN/4294abc8be739a4272f39f673a809b595c7220a6"
        "/nasdaq/nasdaq100_padding.csv",
        "git:40ed88ef1d2b30d6b4bef6d2b6f248bb5fbba01f",
        "text",
        series=82,
        steps=40560,
        header=True,
    ),
    "lstnet_exchange": _lstnet(
        "exchange_rate/exchange_rate.txt.gz", "d72d0d7a5d5d06ecd1cf4c79396180b2962be101", 8, 7588, "B", "1990-01-01"
    ),
    "lstnet_solar": _lstnet(
        "solar-energy/solar_AL.txt.gz", "08a1f235546b3708309ff4fb544a54bb82e4f5e7", 137, 52560, "10min", "2006-01-01"
    ),
    "lstnet_electricity": _lstnet(
        "electricity/electricity.txt.gz", "df158a9fff65428ece107200432a72c992d5e4e9", 321, 26304, "h", "2012-01-01"
    ),
    "lstnet_traffic": _lstnet(
        "traffic/traffic.txt.gz", "63ddb74bf7602568f36056a0b1a47aa407f0a6fe", 862, 17544, "h", "2015-01-01"
    ),
    "deepglo_electricity": _deepglo("electricity.npy", "1UUwvY8Ixbwt3_fyDlJM80spZpgoOexRl", 370, 25920, "h"),
    "deepglo_traffic": _deepglo("traffic.npy", "1dyeYj8IJwZ3bKvk1H67eaDTANdapKe7w", 963, 10392, "h"),
    "deepglo_wiki": _deepglo("wiki.npy", "1VytXoL_vkrLqXxCR5IOXgE45hN2UL5oB", 115084, 635, "D"),
}
