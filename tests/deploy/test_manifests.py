import json
import runpy
import tarfile

import jsonschema
import pytest
import yaml

from tests.support import ROOT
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
        if "build" in service:
            assert load_settings(None, service["environment"], {}).kafka.bootstrap == "kafka:19092"
    assert {name for name in services if "profiles" in services[name]} == {"demo", "follow"}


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
    built = call("kubectl", "kustomize", DEPLOY / "kubernetes")
    (tmp_path / "all.yaml").write_text(built)
    call("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    objects = {each["kind"]: each for each in yaml.safe_load_all(built)}
    pod = objects["Deployment"]["spec"]["template"]
    assert objects["Service"]["spec"]["selector"].items() <= pod["metadata"]["labels"].items()
    assert (
        pod["spec"]["volumes"][0]["configMap"]["name"] == objects["ConfigMap"]["metadata"]["name"]
    )
    settings = load_settings(DEPLOY / "kubernetes/tracec.toml", {}, {})
    assert pod["spec"]["containers"][0]["ports"][0]["containerPort"] == settings.metrics.port


def test_the_dashboards_are_current_and_survive_grafanas_own_model():
    from grafana_foundation_sdk.cog.encoder import JSONEncoder
    from grafana_foundation_sdk.cog.plugins import register_default_plugins
    from grafana_foundation_sdk.models.dashboard import Dashboard

    register_default_plugins()
    for path, text in runpy.run_path(str(DEPLOY / "grafana/build.py"))["files"]().items():
        assert path.read_text("utf-8") == text, "run `make generate`"
        board = json.loads(text)
        again = json.loads(json.dumps(Dashboard.from_json(board), cls=JSONEncoder))
        for panel, kept in zip(board["panels"], again["panels"], strict=True):
            assert len(panel["description"]) > 30
            assert (panel["targets"], panel["options"]) == (kept["targets"], kept["options"])
            assert panel["gridPos"]["x"] + panel["gridPos"]["w"] <= 24


def test_the_asyncapi_document_fits_the_specifications_schema(call, tmp_path):
    name = call("npm", "pack", "--silent", "@asyncapi/specs@6.11.1", cwd=tmp_path).strip()
    with tarfile.open(tmp_path / name) as archive:
        schema = json.load(archive.extractfile("package/schemas/3.0.0-without-$id.json"))
    document = json.loads((ROOT / "docs/contract/asyncapi.json").read_text())
    validator = jsonschema.Draft7Validator(schema)
    validator.validate(document)
    assert not validator.is_valid(document | {"operations": {"rows": {"action": "publish"}}})
