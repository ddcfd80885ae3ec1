"""What can be held of deploy/ without a container engine. test_schedule.py deploys prefect.yaml."""

import re
from pathlib import Path

import yaml

DEPLOY = Path(__file__).parents[1] / "deploy"


def test_compose_has_ports_on_loopback_and_no_default_password():
    text = (DEPLOY / "compose.yaml").read_text()
    services = yaml.safe_load(text)["services"].values()
    ports = [port for service in services for port in service.get("ports", ())]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
    secrets = [
        value
        for service in services
        for name, value in service["environment"].items()
        if re.search("PASSWORD|KEY|CONNECTION", name)
    ]
    assert secrets
    assert all(re.search(r"\$\{\w+:\?", value) for value in secrets)


def test_the_image_is_not_root_and_gets_every_package():
    assert re.findall(r"^USER (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE) == ["1000"]
    kept = DEPLOY.with_name(".dockerignore").read_text().split()
    assert all(f"!{file.parent.name}" in kept for file in DEPLOY.parent.glob("*/__init__.py"))


def test_the_kubernetes_service_reaches_the_scheduler():
    cluster = yaml.safe_load((DEPLOY / "dask-cluster.yaml").read_text())
    scheduler = cluster["spec"]["scheduler"]
    assert scheduler["service"]["selector"]["dask.org/cluster-name"] == cluster["metadata"]["name"]
    offered = {port["name"] for port in scheduler["spec"]["containers"][0]["ports"]}
    assert {port["targetPort"] for port in scheduler["service"]["ports"]} == offered
