import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from jointcast.cli.data import main
from jointcast.errors import UserError


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "sales (2024), final.csv"
    path.write_text("Date;=a;b\n13.03.2024;1,5;2\n14.03.2024;;-200\n16.03.2024;3;4\n")
    return path


def test_json_states_what_was_understood(file, capsys):
    assert main(["dataset=file", f"dataset.path={file}", "dataset.na_values=-200", "json=true"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "series": 2,
        "steps": 4,
        "freq": "D",
        "start": "2024-03-13T00:00:00",
        "end": "2024-03-16T00:00:00",
        "missing": 4,
        "names": ["=a", "b"],
    }


def test_the_schema_is_shown_with_its_evidence(file, capsys):
    main(["dataset=file", f"dataset.path={file}", "dataset.absent=zero"])
    shown = " ".join(capsys.readouterr().out.split())
    assert "separator ';'" in shown and "dayfirst True Only this order fits" in shown and "absent zero Given." in shown


def test_export_is_a_plain_wide_table(file, tmp_path):
    main(
        [
            "dataset=file",
            f"dataset.path={file}",
            "dataset.end=2024-03-13T12:00",
            "dataset.freq=D",
            f"export={tmp_path}/out.csv",
        ]
    )
    assert pd.read_csv(tmp_path / "out.csv").to_dict("list") == {"timestamp": ["2024-03-13"], "'=a": [1.5], "b": [2]}


def test_each_column_has_a_role_and_likely_inputs_come_with_their_keys(tmp_path, capsys):
    rows = [
        f"{shop},2024-01-0{day},{day * 3 % 7},{day * size},{size}" for shop, size in ("a1", "b2") for day in range(1, 8)
    ]
    (tmp_path / "long.csv").write_text("\n".join(["shop,ds,y,price,floor area", *rows]))
    arguments = ["dataset=file", f"dataset.path={tmp_path}/long.csv", "task.known=[price]"]
    main([*arguments, "task.holidays=US"])
    shown = " ".join(capsys.readouterr().out.split())
    assert "shop id ds time y target price known numbers" in shown and "floor area left out could be static" in shown
    assert "holidays:US known" in shown and "\"task.static=['floor area']\"" in shown
    main([*arguments, "task.static=['floor area']", "json=true"])
    assert list(json.loads(capsys.readouterr().out)["columns"].values()) == ["id", "time", "target", "known", "static"]


def test_export_never_replaces_the_source(file):
    with pytest.raises(UserError, match="it is the input"):
        main(["dataset=file", f"dataset.path={file}", f"export={file}"])


def test_the_summary_needs_no_heavy_library():
    heavy = "{'torch', 'mlflow', 'pytorch_lightning', 'matplotlib', 'scipy'}"
    script = f"import sys; from jointcast.cli.data import main; main([]); assert not {heavy} & set(sys.modules)"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "8 series, 4,032 steps" in shown and "horizon 24, season 24" in shown


def test_a_name_that_the_output_cannot_encode_is_escaped(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("date,Köln,東京\n2024-03-13,1,2\n2024-03-14,2,3\n2024-03-15,3,4\n", encoding="utf-8")
    command = [sys.executable, "-m", "jointcast", "data", "dataset=file", f"dataset.path={path}"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert "Köln" in done.stdout.decode("cp1252")
    assert "\\u6771\\u4eac" in done.stdout.decode("cp1252")
