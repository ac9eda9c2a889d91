"""The client properties for TLS and for each way of signing in."""

from functools import partial
from typing import Any

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings


def security_properties(settings: Settings) -> dict[str, Any]:
    properties = {
        "security.protocol": settings.kafka_security_protocol,
        "ssl.ca.location": settings.kafka_ca_file,
        "ssl.certificate.location": settings.kafka_certificate_file,
        "ssl.key.location": settings.kafka_key_file,
        "ssl.key.password": settings.kafka_key_password,
    }
    if settings.kafka_security_protocol.startswith("sasl"):
        properties |= _sasl_properties(settings)
    return {name: value for name, value in properties.items() if value is not None}


def _sasl_properties(settings: Settings) -> dict[str, Any]:
    if settings.kafka_sasl_mechanism == "OAUTHBEARER":
        return {
            "sasl.mechanism": "OAUTHBEARER",
            "sasl.oauthbearer.method": "oidc",
            "sasl.oauthbearer.token.endpoint.url": settings.kafka_token_url,
            "sasl.oauthbearer.client.id": settings.kafka_username,
            "sasl.oauthbearer.client.secret": settings.kafka_password,
            "sasl.oauthbearer.scope": settings.kafka_token_scope,
        }
    if settings.kafka_sasl_mechanism == "AWS_MSK_IAM":
        sign = partial(_msk_token, settings.kafka_aws_region or "")
        sign()  # the client would wait 10 s, and then not say why it has no token
        return {"sasl.mechanism": "OAUTHBEARER", "oauth_cb": sign}
    return {
        "sasl.mechanism": settings.kafka_sasl_mechanism,
        "sasl.username": settings.kafka_username,
        "sasl.password": settings.kafka_password,
    }


def _msk_token(region: str, _config: str | None = None) -> tuple[str, float]:
    """With the time at which it expires, in seconds since 1970."""
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import (  # type: ignore[import-untyped]
            generate_auth_token,
        )
    except ImportError as error:
        raise CannotRun(f"{error}. Install the msk extra: pip install '.[msk]'") from None
    try:
        token, expiry_ms = generate_auth_token(region)
    except Exception as error:  # with no credentials at all, the signer raises AttributeError
        raise CannotRun(
            f"AWS's credential chain gave nothing to sign in to Kafka with ({type(error).__name__})"
        ) from None
    return token, expiry_ms / 1000
