"""The shipped dashboard and alert rules name only what /metrics serves."""

import json
import re
from collections import defaultdict
from pathlib import Path

import yaml
from client import fleet

FOLDER = Path(__file__).resolve().parents[2] / "firmware_cfg/monitoring"
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
# Prometheus adds these to whatever it scrapes.
TARGET_LABELS = {"job", "instance"}
MATCHER = re.compile(r'(\w+)(?:=~|!=|=)"([^"]*)"')


def queries():
    """Each expression, with the text in which its result's labels are shown."""
    for group in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"]:
        for rule in group["rules"]:
            yield rule["expr"], " ".join(rule["annotations"].values())
    for panel in DASHBOARD["panels"]:
        for target in panel["targets"]:
            yield target["expr"], target["legendFormat"]
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            yield variable["query"], ""


def served_by(run):
    """For each metric, the values of each of its labels."""
    metrics = {"up": {}}
    for name, labels in re.findall(r"^(\w+)(\{.*\})? ", run.get("/metrics")[1], re.MULTILINE):
        values = metrics.setdefault(name, defaultdict(set))
        for label, value in MATCHER.findall(labels):
            values[label].add(value)
    return metrics


def unknown_names(expression, text, served):
    selectors = re.findall(r"\b(grand_\w+|up\b)(\{.*?\})?", expression)
    assert selectors, expression
    labels = set(TARGET_LABELS)
    for metric, matchers in selectors:
        if metric not in served:
            yield metric
            continue
        labels.update(served[metric])
        for label, values in MATCHER.findall(matchers):
            if label not in TARGET_LABELS:
                yield from set(values.split("|")) - served[metric].get(label, set())
    grouped = " ".join(re.findall(r"\b(?:by|without|on|ignoring) \((.*?)\)", expression))
    shown = re.findall(r"\{\{ ?(?:\$labels\.)?(\w+)", text)
    yield from {*re.findall(r"\w+", grouped), *shown} - labels


def test_every_metric_label_and_value_that_is_named_is_served(rooms):
    run = rooms(profile="[gates.door]\ncells = [{ row = 1, col = 4 }]\n")
    run.until(lambda: fleet(run)["tick"] > 2)
    served = served_by(run)
    assert not [name for query in queries() for name in unknown_names(*query, served)]

    wrong = 'sum by (kind) (grand_robots{state="lost"}) / grand_cats + grand_tasks{size="big"}'
    found = set(unknown_names(wrong, "{{state}} {{ $labels.robot }}", served))
    assert found == {"kind", "lost", "grand_cats", "big", "robot"}


def test_every_panel_follows_the_dashboards_choice_of_data_source_and_controller():
    assert [each["name"] for each in DASHBOARD["templating"]["list"]] == ["datasource", "instance"]
    for panel in DASHBOARD["panels"]:
        assert panel["datasource"]["uid"] == "${datasource}"
        for expression in (target["expr"] for target in panel["targets"]):
            assert expression.count("grand_") == expression.count('{instance="$instance"')
