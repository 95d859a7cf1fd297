"""Measure how good `bimodal advise` is, on simulated histories with seasonal counts.

python benchmarks/advice.py coverage [SET] [LINES] [GROWTH ...]   how often the 90% intervals hold the truth
python benchmarks/advice.py follow [SET] [LINES]   the regret of following it monthly, beside `model-based-wide`'s
python benchmarks/advice.py speed                  the seconds that it takes for 1, 10 and 100 years of daily rows
python benchmarks/advice.py example                prints examples/simulated_history.csv
python benchmarks/advice.py line                   prints examples/my_line.csv

SET is a set's name or a file of scenarios, of which the first LINES are used. GROWTH is in percent a year, and
is tried both as growth of the counts and as growth of the demand.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import gymnasium
import numpy as np

from bimodal_env import Scenario, equilibrium, optimum, scenario_set
from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.envs.ids import CITY_IDS
from bimodal_env.episodes.controls import LEVERS
from bimodal_env.errors import Note
from bimodal_env.model.dynamics import next_ridership
from bimodal_env.model.seasons import YEAR
from bimodal_env.records.history import read_history
from bimodal_env.records.periods import periods_of
from policies import make_policy
from policies.model_based.review import review
from training import advise
from training.commands.advise import answer

MONTH = 30
MONTHS = 36
CHANGES = 5  # A history has this many changes of setting.
GROWTHS = (-5, 0, 8)  # percent a year
FIRST_DATE = np.datetime64("2021-01-01")
CLAIMS = ("Best fare", "Best frequency", "Gain", "Elasticity", "Delta", "Trend")
EXAMPLES = Path(__file__).parents[1] / "examples"


class Line:
    """This runs a corridor a day at a time, and keeps its history."""

    def __init__(self, objective, scenario, seed, **start):
        if scenario.change:  # It comes on the same day as it would with monthly steps.
            scenario = scenario.replace(change={"step": (scenario.change.step - 1) * MONTH + 1})
        self.scenario = scenario
        self.env = gymnasium.make(CITY_IDS[objective], scenario=scenario, noise="seasonal", days_per_step=1).unwrapped
        observation, info = self.env.reset(seed=seed, options=start)
        self.readings = [self.env.knowledge.read(observation)]
        self.riderships = [info["ridership"]]
        self.regrets = []

    def run(self, days, fare, frequency):
        """Head for this setting, as fast as the moves allow, for so many days."""
        knowledge = self.env.knowledge
        for _ in range(days):
            observation, *_, info = self.env.step(knowledge.action(self.readings[-1], fare, frequency))
            self.readings.append(knowledge.read(observation))
            self.riderships.append(info["ridership"])
            self.regrets.append(info["regret"])

    def history(self, growth=0.0, of="counts"):
        """Return the daily rows, as if the "counts" or the "demand" had grown to today's by this share each year."""
        counts, _, fares, frequencies = np.transpose(self.readings)
        if of == "demand":
            errors = counts / np.maximum(self.riderships, 1e-9)
            counts = errors * ridership_under_growth(self.scenario, fares, frequencies, growth)
        else:
            counts = counts * growth_factors(len(counts), growth)
        dates = FIRST_DATE + np.arange(len(counts))
        return {"date": dates, "ridership": counts.round(), "fare": fares, "frequency": frequencies}


def growth_factors(days, growth):
    """Return a factor for each day, which grows by this share each year and is 1 on the last day."""
    return (1 + growth) ** (np.arange(1 - days, 1) / YEAR)


def ridership_under_growth(scenario, fares, frequencies, growth):
    """Return each day's ridership by eq. 26, with a demand that grows steadily to the scenario's on the last day.

    The new commuters crowd the buses and congest the road. So the counts do not grow by a constant factor, as the fit
    assumes that they do.
    """
    demands = scenario.demand * growth_factors(len(fares), growth)
    knowledge = Knowledge.of("profit", scenario)
    changed = scenario.after_change()
    riders = [equilibrium(fares[0], frequencies[0], scenario.replace(demand=demands[0])).ridership]
    for day in range(1, len(fares)):
        corridor = changed if scenario.change and day >= scenario.change.step else scenario
        last = riders[-1]
        runs = frequencies[day - 1]
        by_car = knowledge.car_time(last + scenario.demand - demands[day]) + scenario.auto_toll
        by_bus = scenario.bus_time + knowledge.waiting_time(last, runs) + corridor.crowding.cost(last, runs)
        choosing = demands[day] * corridor.taste.cdf(by_car - by_bus - fares[day])
        riders.append(next_ridership(last, float(choosing), scenario.adjustment_rate))
    return np.array(riders)


def csv_of(history):
    """Return a history as the text of a CSV file."""
    rows = (
        f"{date},{count:.0f},{fare:.6g},{runs:.6g}" for date, count, fare, runs in zip(*history.values(), strict=True)
    )
    return "\n".join([",".join(history), *rows]) + "\n"


def arbitrary_line(objective, scenario, seed, days=MONTH * MONTHS, changes=CHANGES):
    """Return a line whose setting was drawn anew on random days, from the scenario's range of starts."""
    line = Line(objective, scenario, seed)
    generator = np.random.default_rng(seed)
    setting = line.readings[0].fare, line.readings[0].frequency
    for length in np.diff([0, *np.sort(generator.integers(0, days, changes)), days]):
        line.run(length, *setting)
        setting = generator.uniform(*scenario.starts.fare), generator.uniform(*scenario.starts.frequency)
    return line


def advice_at_one_demand(history, objective, scenario):
    """Return what `advise` does, without the sensitivity, which takes two more fits and changes nothing else."""
    knowledge = Knowledge.of(objective, scenario)
    periods = periods_of(read_history(history))
    return answer(knowledge, periods, review(knowledge, periods))


def trend_of(history, without_growth):
    """Return the share by which growth raised the counts in a year, by least squares over the days."""
    ratios = (history["ridership"] + 1) / (without_growth["ridership"] + 1)
    return np.expm1(np.polyfit(np.arange(len(ratios)) / YEAR, np.log(ratios), 1)[0])


def verdicts(objective, line, growth, of):
    """Return whether each interval holds the truth on a line's history, or None if the advice is called unreliable.

    There is no verdict on the frequency where the objective fixes it.
    """
    history = line.history(growth, of)
    if not history["ridership"].any():  # A bus that is always empty gets no advice.
        return None
    advice = advice_at_one_demand(history, objective, line.scenario)
    if not advice["reliable"]:
        return None

    corridor = line.scenario.after_change()
    best = advice["best"]
    truth = optimum(objective, corridor)
    held = {}
    for lever in LEVERS[:1] if objective == "time" else LEVERS:
        slack = 1e-6 * getattr(corridor.moves, lever)  # This allows for an optimum on a bound.
        held[f"Best {lever}"] = best[f"{lever}_low"] - slack <= getattr(truth, lever) <= best[f"{lever}_high"] + slack

    today, at_best = (equilibrium(each["fare"], each["frequency"], corridor) for each in (advice["today"], best))
    rise = getattr(at_best, objective) - getattr(today, objective)
    claims = {
        "Gain": (advice["gain"], rise if objective == "profit" else -rise),
        "Elasticity": (advice["elasticity"], today.fare_sensitivity * advice["today"]["fare"] / today.ridership),
        "Delta": (advice["estimates"]["adjustment_rate"], corridor.adjustment_rate),
        "Trend": (advice["estimates"]["trend"], trend_of(history, line.history())),
    }
    return held | {name: interval["low"] <= value <= interval["high"] for name, (interval, value) in claims.items()}


def coverage(scenarios="city-test", lines=512, *growths):
    """Print how often the 90% intervals of reliable advice hold the truth, at each growth in percent a year.

    Each line has one history, which is grown at each rate. The objectives take turns.
    """
    rates = [float(growth) for growth in growths or GROWTHS]
    results = {(rate, of): [] for of in ("counts", "demand") for rate in rates if rate or of == "counts"}
    for seed, scenario in enumerate(scenario_set(scenarios)[: int(lines)]):
        objective = list(CITY_IDS)[seed % len(CITY_IDS)]
        line = arbitrary_line(objective, scenario, seed)
        for (rate, of), found in results.items():
            found.append(verdicts(objective, line, rate / 100, of))

    print(f"| Growth a year | {' | '.join(CLAIMS)} | Called unreliable |")
    print("|---" + "|--:" * (len(CLAIMS) + 1) + "|")
    for (rate, of), found in results.items():
        shares = [np.mean([each[name] for each in found if each and name in each]) for name in CLAIMS]
        cells = [f"{share:.0%}" for share in (*shares, found.count(None) / len(found))]
        name = f"{rate:+g}% of the {of}" if rate else "None"
        print(f"| {name} | {' | '.join(cells)} |")


def advised_regret(objective, scenario, seed):
    """Return the mean daily regret of posting the advised setting each month."""
    line = Line(objective, scenario, seed)
    for _ in range(MONTHS):
        history = line.history()
        history["ridership"] = history["ridership"].clip(1)  # A 0 would be read as a day without service.
        setting = advice_at_one_demand(history, objective, scenario)["next"]
        line.run(MONTH, setting["fare"], setting["frequency"])
    return np.mean(line.regrets)


def policy_regret(objective, scenario, seed):
    """Return the mean daily regret of `model-based-wide`."""
    env = gymnasium.make(CITY_IDS[objective], scenario=scenario, noise="seasonal").unwrapped
    observation, _ = env.reset(seed=seed)
    policy = make_policy("model-based-wide", env.knowledge)
    state = None
    regrets = []
    for _ in range(MONTHS):
        action, state = policy.predict(observation, state)
        observation, *_, info = env.step(action)
        regrets.append(info["regret"])
    return np.mean(regrets)


def follow(scenarios="city-test", lines=30):
    """Print the regret of the advice over the policy's, with the same counting errors. The objectives take turns."""
    objectives = list(CITY_IDS)
    pairs = []
    for seed, scenario in enumerate(scenario_set(scenarios)[: int(lines)]):
        episode = objectives[seed % 3], scenario, seed
        unit = Knowledge.of(objectives[seed % 3], scenario).reward_unit
        pairs.append([advised_regret(*episode) / unit, policy_regret(*episode) / unit])
    advised, played = np.transpose(pairs)
    ratio = advised.mean() / played.mean()
    error = (advised - ratio * played).std(ddof=1) / played.mean() / np.sqrt(len(pairs))
    print(f"Over {len(pairs)} episodes the ratio of regrets is {ratio:.2f}, with a standard error of {error:.2f}.")


def speed():
    """Print the processor time that `advise` takes for histories of several lengths."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "history.csv"
        for index, years in enumerate((1, 1, 10, 100)):  # The first loads the compiled code.
            file.write_text(csv_of(arbitrary_line("profit", Scenario(), 0, 365 * years, 2 * years).history()))
            start = time.process_time()
            advise(file, "profit", "paper")
            if index:
                print(f"{365 * years:,} rows: {time.process_time() - start:.2f} s", flush=True)


def example():
    """Print three years on examples/my_corridor.toml, with quiet weekends, a strike, and a fortnight of no counts."""
    scenario = Scenario.from_toml(EXAMPLES / "my_corridor.toml")
    line = Line("profit", scenario, 1, fare=8, frequency=200)
    for days, fare, frequency in ((180, 8, 200), (184, 10, 200), (243, 10, 160), (212, 13, 160), (275, 13, 190)):
        line.run(days, fare, frequency)
    history = line.history()
    history["ridership"] *= np.where(np.is_busday(history["date"]), 1, 0.55)
    history["ridership"][[500, 501]] = 0
    history = {name: np.delete(values, np.s_[800:814]) for name, values in history.items()}
    print("# Simulated on my_corridor.toml by benchmarks/advice.py. These are not the counts of a real line.")
    print(csv_of(history), end="")


def planners_corridor():
    """Return examples/my_line.toml, with the hidden values that a planner cannot give."""
    hidden = {
        "crowding": {"family": "threshold", "scale": 2, "seats": 35},
        "taste": {"family": "logistic", "location": 0, "scale": 2.4},
        "adjustment_rate": 0.015,
    }
    return Scenario.from_toml(EXAMPLES / "my_line.toml").replace(
        **hidden, starts={"fare": [2, 2], "frequency": [200, 200]}
    )


def line():
    """Print three years on examples/my_line.toml, as each week's mean from Monday to Friday."""
    corridor = Line("profit", planners_corridor(), 1, fare=2, frequency=200)
    for weeks, fare, frequency in ((30, 2, 200), (26, 2.5, 200), (30, 2.5, 170), (36, 3, 170), (34, 2.5, 200)):
        corridor.run(7 * weeks, fare, frequency)
    weeks = {name: values[1:].reshape(-1, 7) for name, values in corridor.history().items()}
    history = {
        "date": weeks["date"][:, 0] + 2,  # The first is a Saturday.
        "riders per weekday": weeks["ridership"][:, :5].mean(axis=1),
        "fare": weeks["fare"][:, 0],
        "runs per weekday": weeks["frequency"][:, 0],
    }
    print("# Simulated on my_line.toml by benchmarks/advice.py. These are not the counts of a real line.")
    print(csv_of(history), end="")


if __name__ == "__main__":
    warnings.simplefilter("ignore", Note)  # These tell of optima on a bound.
    commands = {command.__name__: command for command in (coverage, follow, speed, example, line)}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
