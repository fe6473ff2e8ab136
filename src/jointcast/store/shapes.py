"""The schema of the fields that reports read from a stored run. A missing or mistyped field marks a damaged run."""

from typing import Any

from pydantic import BaseModel, StrictInt

Scores = dict[str, float | None]


class _Model(BaseModel):
    name: str
    label: str | int


class _Task(BaseModel):
    name: str
    horizon: StrictInt
    season: StrictInt
    nowcast: bool
    hide_inputs: float
    stride: int | None
    validation_steps: int | None
    target: Any
    known: Any


class _Dataset(BaseModel):
    path: str | None = None


class _Train(BaseModel):
    steps: StrictInt


class _Trainer(BaseModel):
    precision: str | int


class _Config(BaseModel):
    model: _Model
    task: _Task
    train: _Train
    trainer: _Trainer
    dataset: _Dataset
    recipe: str
    budget: str
    coupling: str
    seed: StrictInt
    samples: int | None


class _Data(BaseModel):
    name: str
    fingerprint: str
    flags: list[str]
    series: StrictInt
    steps: StrictInt


class _Split(BaseModel):
    windows: StrictInt


class _Reference(BaseModel):
    model: str
    metrics: Scores


class _Question(BaseModel):
    targets: str
    shown: str


class _Record(BaseModel):
    data: _Data
    split: _Split
    reference: _Reference
    question: _Question = _Question(targets="", shown="")
    run_id: str
    fit_id: str
    revision: int | None = None
    cpu_seconds: float = 0.0


class StoredRun(BaseModel):
    config: _Config
    record: _Record
    metrics: Scores
