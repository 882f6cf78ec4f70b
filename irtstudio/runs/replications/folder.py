"""A study's folder: its plan, and one small JSON file for each finished replication."""

import hashlib
import json
from pathlib import Path
from typing import Any

from irtstudio.drafts import replacing
from irtstudio.errors import InputError
from irtstudio.runs.replications.plan import Plan

FORMAT = 1
PLAN_FILE = "plan.json"


def fingerprint(plan: Plan) -> str:
    return hashlib.sha256(json.dumps(plan.to_dict(), sort_keys=True).encode()).hexdigest()[:12]


def _differences(saved: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    there, here = ({**plan.get("design", {}), **plan, "design": None} for plan in (saved, wanted))
    return [f"{name} was {there.get(name)}, not {value}" for name, value in here.items() if there.get(name) != value]


class Folder:
    """Opening a folder claims it for one plan. The number of replications is no part of that, so a study can grow."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan, self._mark = path, plan, fingerprint(plan)
        wanted = {"format": FORMAT, **plan.to_dict()}
        if not (path / PLAN_FILE).exists():
            self._write(PLAN_FILE, wanted)
        saved = self._read(PLAN_FILE)
        if saved is None or not isinstance(saved.get("design"), dict):
            raise InputError(f"{path / PLAN_FILE} is damaged, or is not a study's plan. Choose another folder.")
        if differences := _differences(saved, wanted):
            raise InputError(
                f"{path} holds the results of another study: {'; '.join(differences[:4])}. "
                "Choose another folder, or repeat that study's options to resume it."
            )

    def _read(self, name: str) -> dict[str, Any] | None:
        try:
            content = json.loads((self.path / name).read_bytes())
        except (OSError, ValueError):
            return None
        return content if isinstance(content, dict) else None

    def _write(self, name: str, content: dict[str, Any]) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with replacing(self.path / name) as file:
                file.write(json.dumps(content).encode())
        except OSError as error:
            raise InputError(
                f"Results cannot be saved in {self.path}: {error.strerror}. Choose another folder."
            ) from None

    def save(self, result: dict[str, Any]) -> None:
        self._write(f"replication-{result['replication']:06}.json", {"plan": self._mark, **result})

    def load(self, replications: int) -> dict[int, dict[str, Any]]:
        """The finished replications. One that is damaged, or was copied in from another study, counts as not done."""
        found = {}
        for number in range(1, replications + 1):
            result = self._read(f"replication-{number:06}.json")
            if result and result.pop("plan", None) == self._mark and result.get("replication") == number:
                found[number] = result
        return found
