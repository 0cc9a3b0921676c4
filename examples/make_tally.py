"""Write the two made-up runs of tally-2014.csv and tally-2024.csv. No real pipeline is in them."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

import nhppgp as ng
from nhppgp.validation import simulate_inspections

MODEL = ng.Model(arrivals=0.05, alpha=0.15, beta=0.2, arrival_scatter=1.5)
GAUGE = ng.Gauge(sd=6, limit=10, step=1)
JOINTS, LENGTH, DENTED = 150, 12.0, 0.03
HEADERS = {
    2014: ["Joint", "Distance [m]", "Event", "Depth [%]"],
    2024: ["Joint no", "Chainage [m]", "Feature type", "Peak depth [%]"],
}
LAID = 1984

ages = [year - LAID for year in HEADERS]
table = simulate_inspections(MODEL, ages, JOINTS, gauge=GAUGE, tracked=False).columns()
depths = defaultdict(list)
for unit, age, level in zip(table["unit"], table["time"], table["level"], strict=True):
    depths[int(unit), LAID + age] += [] if level is None else [int(level)]

rng = np.random.default_rng(0)
dented = rng.random(JOINTS) < DENTED
for year, header in HEADERS.items():
    rows = [header]
    for k in range(JOINTS):
        features = [("Metal loss", depth) for depth in rng.permutation(depths[k + 1, year])]
        features += [("Dent", 2)] if dented[k] else []
        places = LENGTH * (k + np.sort(rng.random(len(features))))
        rows.append([10 * (k + 1), f"{LENGTH * k:.2f}", "Girth weld", ""])
        rows += [["", f"{x:.2f}", *feature] for x, feature in zip(places, features, strict=True)]
    with (Path(__file__).parent / f"tally-{year}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
