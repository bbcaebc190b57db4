import json
import runpy
import shutil
import tarfile
from urllib.parse import urlsplit

import jsonschema
import pytest
import yaml

from tests.support import ROOT
from tracec.consumer.notify.service import receivers_of
from tracec.tools.config import load_settings

pytestmark = pytest.mark.deploy
DEPLOY = ROOT / "deploy"


def test_the_dockerfile_passes_hadolint(call):
    assert call("hadolint", DEPLOY / "Dockerfile") == ""


def test_the_compose_file_fits_its_schema_and_what_it_names_exists(call):
    call("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        sources = [volume.partition(":")[0] for volume in service.get("volumes", ())]
        assert all((DEPLOY / source).is_dir() for source in sources if source.startswith("."))
    ports = {}
    for name in (name for name in services if "build" in services[name]):
        # Compose leaves a variable that the shell lacks empty, which is unset to tracec.
        given = {k: v for k, v in services[name]["environment"].items() if not v.endswith(":-}")}
        settings = load_settings(None, given, {})
        assert settings.kafka.bootstrap == "kafka:19092"
        ports[name] = settings.metrics.port
    assert {n for n in services if "profiles" in services[n]} == {"demo", "follow", "ingest"}

    prometheus = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    scraped = set()
    for job in prometheus["scrape_configs"]:
        scraped |= {each["targets"][0] for each in job.get("static_configs", ())}
        scraped |= {f"{d['names'][0]}:{d['port']}" for d in job.get("dns_sd_configs", ())}
    assert scraped == {f"{name}:{port}" for name, port in ports.items() if name != "demo"}
    (manager,) = prometheus["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"]
    assert services["notify"]["command"][-1] == f"http://{manager}"
    assert manager.partition(":")[0] in services
    # Pages link to the port that is published, and the console knows that address for its own.
    link = urlsplit(services["notify"]["command"][2])
    assert services["console"]["ports"] == [f"{link.netloc}:{settings.console.port}"]
    assert services["console"]["command"][-2:] == ["--url", link.geturl()]
    home = services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert (DEPLOY / home.removeprefix("/etc/")).is_file()


@pytest.mark.parametrize(("severity", "receiver"), [("warning", "on-call"), ("info", "nobody")])
def test_the_stacks_alertmanager_routes_by_severity(call, severity, receiver):
    config = f"--config.file={DEPLOY / 'alertmanager/alertmanager.yml'}"
    assert (
        call("amtool", "config", "routes", "test", config, f"severity={severity}")
        == f"{receiver}\n"
    )


def test_the_stacks_demo_feed_publishes_to_a_cluster(rig):
    command = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["demo"]["command"]
    rig.tracec(*command, "--days", 1)
    rig.start()
    rig.settle()
    assert (
        '"feed":"synthetic","partition":0,"profile":"live","rows":48'
        in rig.tracec("snapshot", "list").stdout
    )


def test_the_kubernetes_manifests_build_and_fit_their_schemas(call, tmp_path):
    folder = shutil.copytree(DEPLOY / "kubernetes", tmp_path / "kubernetes")
    index = folder / "kustomization.yaml"
    index.write_text(index.read_text().replace("# - ingest.yaml", "- ingest.yaml"))
    built = call("kubectl", "kustomize", folder)
    (tmp_path / "all.yaml").write_text(built)
    call("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    objects = {(each["kind"], each["metadata"]["name"]): each for each in yaml.safe_load_all(built)}
    pods = {n: each["spec"]["template"] for (k, n), each in objects.items() if k == "Deployment"}
    assert set(pods) == {"tracec", "tracec-notify", "tracec-ingest", "tracec-console"}
    for name, pod in pods.items():
        # A Deployment's selector cannot be changed once it has been applied.
        selector = {"app.kubernetes.io/name": name}
        assert objects["Deployment", name]["spec"]["selector"] == {"matchLabels": selector}
        assert objects["Service", name]["spec"]["selector"] == selector
        assert selector.items() <= pod["metadata"]["labels"].items()
        assert ("ConfigMap", pod["spec"]["volumes"][0]["configMap"]["name"]) in objects
        (container,) = pod["spec"]["containers"]
        variables = {each["name"]: each.get("value", "") for each in container.get("env", ())}
        settings = load_settings(folder / "tracec.toml", variables, {})
        assert container["ports"][0]["containerPort"] == settings.metrics.port
        assert pod["metadata"]["annotations"]["prometheus.io/port"] == str(settings.metrics.port)
    assert [each.name for each in receivers_of(settings)] == ["alertmanager"]
    (container,) = pods["tracec-console"]["spec"]["containers"]
    served = objects["Service", "tracec-console"]["spec"]["ports"][1]
    assert container["ports"][1] == {"name": served["targetPort"], "containerPort": served["port"]}
    assert served["port"] == settings.console.port == urlsplit(settings.notify.console).port


def test_the_dashboards_are_current_and_survive_grafanas_own_model(monkeypatch):
    from grafana_foundation_sdk.cog.encoder import JSONEncoder
    from grafana_foundation_sdk.cog.plugins import register_default_plugins
    from grafana_foundation_sdk.models.dashboard import Dashboard

    register_default_plugins()
    monkeypatch.syspath_prepend(DEPLOY / "grafana")
    for path, text in runpy.run_path(str(DEPLOY / "grafana/build.py"))["files"]().items():
        assert path.read_text("utf-8") == text, "run `make generate`"
        board = json.loads(text)
        again = json.loads(json.dumps(Dashboard.from_json(board), cls=JSONEncoder))
        for panel, kept in zip(board["panels"], again["panels"], strict=True):
            assert len(panel["description"]) > 30
            assert (panel["targets"], panel["options"]) == (kept["targets"], kept["options"])
            assert panel["gridPos"]["x"] + panel["gridPos"]["w"] <= 24
            # The end of a range is no present state: it lasts for hours after a process has died.
            of_the_present = panel["type"] != "timeseries"
            assert {query["instant"] for query in panel["targets"]} == {of_the_present}


def test_the_asyncapi_document_fits_the_specifications_schema(call, tmp_path):
    name = call("npm", "pack", "--silent", "@asyncapi/specs@6.11.1", cwd=tmp_path).strip()
    with tarfile.open(tmp_path / name) as archive:
        schema = json.load(archive.extractfile("package/schemas/3.0.0-without-$id.json"))
    document = json.loads((ROOT / "docs/contract/asyncapi.json").read_text())
    validator = jsonschema.Draft7Validator(schema)
    validator.validate(document)
    assert not validator.is_valid(document | {"operations": {"rows": {"action": "publish"}}})
