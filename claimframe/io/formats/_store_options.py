"""A store's address, region and credentials, settled once for every library that reaches it.

obstore, Polars and deltalake are built on one Rust library, and so take the same options.
"""

from __future__ import annotations

import configparser
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

from claimframe._core._errors import ClaimframeError

FAMILIES = {"s3": "aws", "s3a": "aws", "gs": "google", "gcs": "google"}
FAMILIES |= dict.fromkeys(("az", "abfs", "abfss", "azure"), "azure")
_AZURE_HOST = re.compile(r"(?P<container>[^@]+)@(?P<account>[^.]+)(\.(dfs|blob)\.(?P<suffix>.+))?")
_USUAL_SUFFIXES = ("core.windows.net", "fabric.microsoft.com")
_ENDPOINTS = ("endpoint_url_s3", "endpoint_url", "endpoint")
_REGIONS = ("region", "default_region")
_CREDENTIALS = {
    "aws": r"access_key_id|web_identity_token_file|container_credentials_.*",
    "azure": r"(account|access|master|sas)_key|.*token(_file|_service_url)?|client_secret|use_.*",
}
_OF_THE_CLIENT = re.compile(
    r"(allow|http\d|pool|proxy)_.*|.*timeout|user_agent|default_content_type|randomize_addresses"
)
_RETRIES = 3


def settled(root: str, given: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """Return the address of a bucket as the libraries spell it, and the options to give them."""
    scheme, _, host = root.partition("://")
    family = FAMILIES[scheme.lower()]
    options = dict(given)
    stated = _by_short_name(as_text(options))
    environment = {n: v for n, v in os.environ.items() if v and n.lower().startswith(f"{family}_")}
    inherited = _by_short_name(environment)
    known = inherited | stated
    options |= {n: v for n, v in known.items() if _OF_THE_CLIENT.fullmatch(n) and n not in stated}
    endpoint = _first(_ENDPOINTS, stated) or _first(_ENDPOINTS, inherited)
    if (endpoint or known.get("base_url", "")).startswith("http://"):
        options = _with(options, "allow_http", known.get("allow_http", "true"), "allow_http")
    if family == "google":
        names = [n for n in inherited if re.match("service_account|base_url", n) and not stated]
        return f"gs://{host}", options | {f"google_{name}": inherited[name] for name in names}
    if endpoint:
        name = "aws_endpoint_url" if family == "aws" else "azure_storage_endpoint"
        options = _with(options, name, endpoint, *_ENDPOINTS)
    is_signed_in = known.get("skip_signature", "").lower() == "true" or any(
        re.fullmatch(_CREDENTIALS[family], name) for name in known
    )
    if family == "azure":
        options |= {} if is_signed_in else _azure_sign_in()
        return _azure_address(scheme.lower(), host, options, has_endpoint=bool(endpoint))
    if "profile" in stated or not is_signed_in:
        options = _without(options, "profile") | _aws_profile(known.get("profile"))
    region = _first(_REGIONS, stated) or _first(_REGIONS, inherited)
    region = region or ("us-east-1" if endpoint else _region_of(host))
    return f"s3://{host}", _with(options, "aws_region", region, *_REGIONS)


def client_for(address: str, options: Mapping[str, str]) -> Any:
    """Return obstore's client. Options that only Polars or deltalake knows are left to them."""
    from obstore import exceptions, store

    options = as_text(options)
    short = _by_short_name(options)
    of_client: Any = {n: v for n, v in short.items() if _OF_THE_CLIENT.fullmatch(n)}
    config: Any = _without(options, *of_client)
    # By default a request has 30 seconds in all, which a large file may need more than.
    defaults = {"timeout": "6h", "read_timeout": "60s", "allow_http": address[:2] == "gs"}
    of_client = defaults | of_client
    most = int(short.get("max_retries", _RETRIES))
    retries: Any = {"max_retries": most, "retry_timeout": timedelta(minutes=3)}
    while True:
        try:
            return store.from_url(
                address, config=config, client_options=of_client, retry_config=retries
            )
        except exceptions.BaseError as error:
            reason = str(error).splitlines()[0]
            unknown = [name for name in config if f"key: '{name.lower()}'" in reason.lower()]
            if not unknown:
                raise ClaimframeError(f"Cannot open {address!r}: {reason.rstrip('.')}.") from error
            del config[unknown[0]]


def as_text(options: Mapping[str, object]) -> dict[str, str]:
    """Polars wants some of its options as numbers, and the other libraries all as text."""
    return {name: str(v).lower() if isinstance(v, bool) else str(v) for name, v in options.items()}


def _short(name: str) -> str:
    return re.sub(r"^(aws_|google_|azure_(storage_)?)", "", name.lower())


def _by_short_name(options: Mapping[str, str]) -> dict[str, str]:
    return {_short(name): value for name, value in options.items()}


def _first(names: tuple[str, ...], options: Mapping[str, str]) -> str | None:
    return next((options[name] for name in names if name in options), None)


def _without(options: Mapping[str, str], *names: str) -> dict[str, str]:
    return {name: value for name, value in options.items() if _short(name) not in names}


def _with(options: Mapping[str, str], name: str, value: str, *replaced: str) -> dict[str, str]:
    return _without(options, *replaced) | {name: value}


def _azure_address(
    scheme: str, host: str, options: dict[str, str], *, has_endpoint: bool
) -> tuple[str, dict[str, str]]:
    """The libraries know the hosts of Azure's public cloud and of Fabric, and no others."""
    parts = _AZURE_HOST.fullmatch(host)
    if parts is None or parts["suffix"] in _USUAL_SUFFIXES:
        return f"{'abfss' if parts else scheme}://{host}", options
    options = _with(options, "account_name", parts["account"], "account_name")
    if parts["suffix"] and not has_endpoint:
        options["azure_storage_endpoint"] = f"https://{parts['account']}.blob.{parts['suffix']}"
    return f"az://{parts['container']}", options


def _azure_sign_in() -> dict[str, str]:
    """Return the token of `az login` and the like, if azure-identity is installed."""
    try:
        from azure.identity import DefaultAzureCredential
    except ImportError:
        return {}
    try:
        token = DefaultAzureCredential().get_token("https://storage.azure.com/.default")
    except Exception as error:
        raise ClaimframeError(f"Cannot sign in to Azure: {str(error).splitlines()[0]}") from error
    return {"bearer_token": token.token}


def _aws_profile(profile: str | None) -> dict[str, str]:
    """Return a profile's keys: through boto3 if it is installed, or from the shared file."""
    names = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
    try:
        import boto3
    except ImportError:
        path = os.environ.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials")
        shared = configparser.ConfigParser(interpolation=None, strict=False)
        with suppress(configparser.Error, RuntimeError):  # an odd file, or no home folder
            shared.read(Path(path).expanduser())
        keys = [shared.get(profile or "default", name, fallback=None) for name in names]
    else:
        try:
            found = boto3.Session(profile_name=profile).get_credentials()
            keys = found.get_frozen_credentials()[:3] if found else [None] * 3
        except Exception as error:
            raise ClaimframeError(f"Cannot sign in to AWS: {error}") from error
    if profile and not keys[0]:
        raise ClaimframeError(
            f"The AWS profile {profile!r} has no keys in the shared credentials file. For single "
            "sign-on or a role, install boto3."
        )
    return {name: key for name, key in zip(names, keys, strict=True) if key}


@cache
def _region_of(bucket: str) -> str:
    from pyarrow import fs

    return str(fs.resolve_s3_region(bucket))
