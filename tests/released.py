"""Questions to two stored results. released_answers.json has those of release `5935e0a`.

Only the forecast of `alarm` is a later one: that release expected its cause in lumps.
"""

import pandas as pd
import plants


def questions(name, result):
    """Each answer's numbers, at a few rows from all over its table."""
    if name == "result_with_model":
        station, alarms = plants.pump_station(1, rows=300), plants.alarms(1, 20, 300.0)
        data, change, target = pd.concat([station, alarms]), {"flow": "+1", "fault": 0}, "meter"
    else:
        data, change, target = plants.workshop(1, rows=300), {"a": "+1", "b": "*1.1"}, "logged"
    answers = {
        "predict": result.predict(data, at=range(20, 300, 7)),
        "forecast": result.predict(data, at=[305, 320]),
        "what_if": result.what_if(data, change, start=100),
        "contributions": result.contributions(data, target),
        "total_effects": result.total_effects(),
        "root_causes": result.root_causes(data, start=250),
        "skill": result.skill,
    }
    return {
        question: table.select_dtypes("number")[:: len(table) // 30 + 1].to_numpy(float)
        for question, table in answers.items()
    }
