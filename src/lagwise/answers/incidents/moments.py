"""Times and names as the user knows them."""

import numpy as np

from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.tables import data_times, local
from lagwise.events.axis import time_text
from lagwise.model.world import World
from lagwise.series.readings import Times


def local_times(world: World, times: np.ndarray) -> np.ndarray:
    return local(world, data_times(world, Times(times, np.array([0, len(times)]))))


def local_time_text(world: World, time: float) -> str:
    return time_text(local_times(world, np.array([time]))[0])


def whose(world: World, oddity: Oddity) -> str:
    entities = world.events.entities
    return oddity.name + (f" of {entities[oddity.entity]}" if len(entities) > 1 else "")
