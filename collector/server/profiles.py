"""Keep a submission's risk profile in the store."""

import json

from pydantic import TypeAdapter

from collector.analysis.audit.profile import RiskProfile
from collector.server.store import Store

_PROFILE = TypeAdapter(RiskProfile)


def keep_profile(store: Store, profile: RiskProfile) -> str:
    return store.add(b'{"format":1,"profile":' + _PROFILE.dump_json(profile) + b"}")


def read_profile(store: Store, sha256: str) -> RiskProfile:
    return _PROFILE.validate_python(json.loads(store.checked(sha256, "a stored result").read_bytes())["profile"])
