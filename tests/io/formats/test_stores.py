"""Object stores: three stand-ins on loopback, and the options that are built for real ones."""

import os
import re
import sys
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.io._table import open_table
from claimframe.io.formats import _store_options
from claimframe.io.formats._faults import StorageError
from claimframe.io.formats._store_options import client_for, settled
from claimframe.io.saving._writer import replacing

RAA = cf.datasets.raa()
CELLS = {"origin": "origin", "age": "age", "values": "amount", "cumulative": True}
KEYS = {"aws_access_key_id": "a", "aws_secret_access_key": "b"}


@pytest.mark.parametrize(
    "root", ["s3://{}", "gs://{}", "gcs://{}", "az://{}", "abfss://{}@test.dfs.example.cn"]
)
def test_results_go_to_a_store_in_one_request_and_come_back(store, root):
    folder = f"{root.format(store.bucket)}/Q4 [final] ä"
    RAA.save(f"{folder}/raa.parquet")
    assert [method for method, *_ in store.requests] == ["PUT"]  # and so never half a file
    assert list(store.objects) == ["Q4 [final] ä/raa.parquet"]
    assert cf.load(f"{folder}/raa.parquet") == RAA == cf.Triangle.from_frame(folder, **CELLS)
    cf.save(cf.Development(last=5), f"{folder}/factors.toml")
    assert cf.load(f"{folder}/factors.toml") == cf.Development(last=5)
    store.objects["wide.csv"] = RAA.to_wide().write_csv().encode()
    assert cf.read_triangle(f"{root.format(store.bucket)}/wide.csv", cumulative=True) == RAA


def test_a_large_file_goes_up_in_parts(store):
    content = np.random.default_rng(1).bytes(11_000_000)
    with replacing(f"{store.url}/large") as handle:
        handle.write(content)
    assert (len(store.parts), store.objects["large"] == content) == (3, True)


def test_a_store_that_fails_during_the_scan(store):
    RAA.save(f"{store.url}/raa.parquet")
    options = {"max_retries": 0}
    table = open_table(cf.Source(f"{store.url}/raa.parquet", storage_options=options))
    store.faults = {(method, "raa.parquet"): 503 for method in ("HEAD", "GET")}
    with pytest.raises(StorageError, match="Cannot read"):
        table.loaded()


def test_an_unknown_option_skips_no_check(store, tmp_path):
    for scale in (9, 1):
        cells = RAA.to_frame().with_columns(pl.col("amount") * scale)
        cells.write_delta(tmp_path, mode="overwrite")
    options = {"aws_s3_allow_unsafe_rename": "true", "aws_request_payer": "true", "timeout": "9s"}
    options |= {"max_retries": 1}
    source = cf.Source(store.hold(tmp_path, "table"), storage_options=options)
    assert cf.Triangle.from_frame(source, **CELLS) == RAA


@pytest.mark.parametrize(("status", "may_pass"), [(503, True), (403, False)])
def test_a_fault_of_the_store_is_told_from_a_refusal(store, monkeypatch, status, may_pass):
    monkeypatch.setattr(_store_options, "_RETRIES", 0)
    store.objects["a.csv"] = b"x"
    store.faults = {(method, "a.csv"): status for method in ("HEAD", "GET", "PUT")}
    for attempt in (cf.load, cf.check):
        with pytest.raises(cf.ClaimframeError, match=r"Cannot (load|read) '\S+': ") as caught:
            attempt(f"az://{store.bucket}/a.csv")
        assert isinstance(caught.value, StorageError) == may_pass
        assert "secret" not in str(caught.value)


@pytest.fixture
def environment(monkeypatch, tmp_path):
    """Nothing here connects. A bucket's region is answered in place of the service."""
    for name in [name for name in os.environ if re.match("AWS_|AZURE_|GOOGLE_", name)]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setattr(_store_options, "_region_of", lambda bucket: f"region of {bucket}")
    for library in ("boto3", "azure.identity"):
        monkeypatch.setitem(sys.modules, library, None)
    return monkeypatch.setenv


@pytest.mark.parametrize(
    ("variables", "given", "region"),
    [
        ({}, {}, "region of b"),
        ({}, {"endpoint": "http://127.0.0.1:1"}, "us-east-1"),
        ({"AWS_DEFAULT_REGION": "d"}, {}, "d"),
        ({"AWS_REGION": "r", "AWS_DEFAULT_REGION": "d"}, {}, "r"),
        ({"AWS_DEFAULT_REGION": "d", "AWS_REGION": "r"}, {}, "r"),
        ({"AWS_REGION": "r"}, {"REGION": "given"}, "given"),
    ],
)
def test_the_region(environment, variables, given, region):
    for name, value in variables.items():
        environment(name, value)
    assert client_for(*settled("s3://b", KEYS | given)).config["region"] == region


def test_a_profile(environment, tmp_path, monkeypatch):
    lines = "[{0}]\naws_access_key_id = {0}-key\naws_secret_access_key = 100%\n"
    (tmp_path / "credentials").write_text(lines.format("default") + lines.format("claims"))

    def key(**given):
        return settled("s3://b", given)[1]["aws_access_key_id"]

    assert (key(), key(**KEYS), key(aws_profile="claims")) == ("default-key", "a", "claims-key")
    environment("AWS_PROFILE", "sso")
    with pytest.raises(cf.ClaimframeError, match=r"'sso' has no keys.*install boto3"):
        key()

    def session(profile_name):
        found = SimpleNamespace(get_frozen_credentials=lambda: (profile_name, "b", None))
        return SimpleNamespace(get_credentials=lambda: found)

    monkeypatch.setitem(sys.modules, "boto3", SimpleNamespace(Session=session))
    assert key() == "sso"


def test_azures_hosts_and_identities(environment, monkeypatch):
    def config(root, **given):
        return client_for(*settled(root, given)).config

    fabric = config("abfss://space@onelake.dfs.fabric.microsoft.com", sas_token="sig=1")
    assert (fabric["account_name"], fabric["use_fabric_endpoint"]) == ("onelake", "true")
    china = config("abfss://box@acme.dfs.core.chinacloudapi.cn", sas_token="sig=1")
    assert china["endpoint"] == "https://acme.blob.core.chinacloudapi.cn"

    credential = SimpleNamespace(get_token=lambda _scope: SimpleNamespace(token="signed in"))
    library = SimpleNamespace(DefaultAzureCredential=lambda: credential)
    monkeypatch.setitem(sys.modules, "azure.identity", library)
    assert config("abfss://box@acme.dfs.core.windows.net")["token"] == "signed in"
    environment("AZURE_FEDERATED_TOKEN_FILE", "token")  # workload identity, which obstore reads
    assert settled("abfss://box@acme.dfs.core.windows.net", {})[1] == {}


def test_a_file_address_is_percent_decoded(tmp_path):
    path = tmp_path / "Claims Data ä" / "raa.parquet"
    path.parent.mkdir()
    RAA.save(path.as_uri())
    assert cf.load(path) == cf.load(path.as_uri().replace("///", "//localhost/")) == RAA
    assert cf.Triangle.from_frame(path.parent.as_uri(), **CELLS) == RAA
