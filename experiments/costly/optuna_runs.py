"""Optuna's samplers, at their defaults, on a task. `GPSampler` needs PyTorch."""

import numpy as np
import optuna

import jaxmoea as jm
from experiments.costly.tasks import Task


def suggested(trial: optuna.Trial, name: str, variable: object) -> object:
    if isinstance(variable, jm.Integer):
        return trial.suggest_int(name, int(variable.low), int(variable.high))
    if isinstance(variable, jm.Real):
        low, high = float(variable.low), float(variable.high)
        return trial.suggest_float(name, low, high, log=variable.log)
    return trial.suggest_categorical(name, variable.options)  # type: ignore[attr-defined]


def front_of(task: Task, sampler: str, seed: int, evaluations: int) -> np.ndarray:
    def objectives(trial: optuna.Trial) -> tuple[float, ...]:
        F, G = task.model({name: suggested(trial, name, v) for name, v in task.variables.items()})
        for index, value in enumerate(G):
            trial.set_constraint(f"g{index}", value)
        return tuple(F)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    chosen = getattr(optuna.samplers, sampler)(seed=seed)
    study = optuna.create_study(directions=["minimize"] * task.n_obj, sampler=chosen)
    study.optimize(objectives, n_trials=evaluations)
    return np.reshape([trial.values for trial in study.best_trials], (-1, task.n_obj))
