"""Times of the model as the user's clock shows them."""

import numpy as np

from lagwise.answers.tables import data_times, local
from lagwise.events.axis import time_text
from lagwise.model.world import World
from lagwise.series.readings import Times


def local_times(world: World, times: np.ndarray) -> np.ndarray:
    return local(world, data_times(world, Times(times, np.array([0, len(times)]))))


def local_time_text(world: World, time: float) -> str:
    return time_text(local_times(world, np.array([time]))[0])
