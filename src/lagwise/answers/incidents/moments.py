"""Times and names as the user knows them."""

import numpy as np

from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.tables import data_times, local
from lagwise.events.axis import time_text
from lagwise.model.world import World
from lagwise.series.readings import Times


def as_in_data(world: World, times: np.ndarray) -> np.ndarray:
    """Times of the model, of any entities, in the data's kind of time."""
    return data_times(world, Times(times, np.array([0, len(times)])))


def local_times(world: World, times: np.ndarray) -> np.ndarray:
    return local(world, as_in_data(world, times))


def local_time_text(world: World, time: float) -> str:
    return time_text(local_times(world, np.array([time]))[0])


def whose(world: World, oddity: Oddity) -> str:
    return oddity.name + of_entity(world, oddity.entity)


def of_entity(world: World, entity: int) -> str:
    """To follow a variable's name. An entity that is only a number gets a word before it."""
    names = world.events.entities
    if len(names) < 2:
        return ""
    return f" of entity {names[entity]}" if names[entity].isdigit() else f" of {names[entity]}"
