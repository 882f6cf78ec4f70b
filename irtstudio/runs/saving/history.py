"""Finished fits, in order. Each is saved as it ends: a study file, and beside it a few lines that describe it."""

import json
import os
import secrets
import threading
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from platformdirs import user_data_path

from irtstudio.data.phrases import counted
from irtstudio.drafts import replacing
from irtstudio.runs.background import logger
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.study_file import SUFFIX, Study, open_study, save_study
from irtstudio.runs.summary import mode_in_words, model_in_words

KEPT_IN_MEMORY = 8  # older fits are read back from their files


def home() -> Path:
    return Path(os.environ.get("IRTSTUDIO_HOME") or user_data_path("irtstudio", appauthor=False)).expanduser()


@dataclass(frozen=True)
class Summary:
    """What a list of fits shows, without opening any."""

    data: str
    model: str
    factors: int
    algorithm: str
    outcome: str
    log_likelihood: float
    bic: float
    iterations: int
    seconds: float
    ended: str
    description: str = ""  # of the model in full; the first release kept none

    @property
    def model_in_words(self) -> str:
        return self.description or f"{self.model}, {counted(self.factors, 'factor')}"

    def describes(self, fit: Fit) -> bool:
        """No two runs agree in all of these, while a fit keeps them through rotating, saving and opening."""
        return (self.log_likelihood, self.seconds, self.iterations) == (fit.log_likelihood, fit.seconds, fit.iterations)

    @classmethod
    def of(cls, fit: Fit) -> "Summary":
        estimate, ended = fit.estimate, datetime.now(UTC).isoformat(timespec="seconds")
        described = model_in_words(estimate.problem, estimate.parameters), mode_in_words(estimate.problem)
        return cls(
            data=fit.setup.table.name,
            model=estimate.problem.model_name,
            factors=estimate.problem.factors,
            algorithm=estimate.algorithm,
            outcome=estimate.outcome.value,
            log_likelihood=fit.log_likelihood,
            bic=fit.bic,
            iterations=fit.iterations,
            seconds=fit.seconds,
            ended=ended,
            description=", ".join(filter(None, described)),
        )


@dataclass(eq=False)
class Entry:
    name: str
    summary: Summary
    path: Path  # of the study file
    in_memory: Fit | None = None
    saved: bool = False
    trouble: str = ""  # why it could not be saved
    removed: bool = False
    _lock: threading.RLock = field(default_factory=threading.RLock)

    @property
    def fit(self) -> Fit:
        """It may have to be read from its file, which takes a moment and can raise `InputError`."""
        fit = self.in_memory
        if fit is None:
            fit = self.in_memory = next(iter(open_study(self.path).fits.values()))
        return fit

    def save(self) -> None:
        """The description is written last, so an entry that is listed is whole."""
        with self._lock:
            if self.removed:
                return
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
                save_study(Study({self.name: self.fit}, self.fit.setup, self.fit.rotation, self.name), self.path)
                self._describe()
                self.saved, self.trouble = True, ""
            except Exception as error:  # a full disk must not cost the user the fit on the page
                logger.warning("%s cannot be saved: %s", self.path, error)
                reason = getattr(error.__cause__ or error, "strerror", None) or "see the terminal"
                self.saved = False
                self.trouble = f"This fit could not be saved on disk ({reason}). Export it before you close the app."

    def _describe(self) -> None:
        with replacing(self.path.with_suffix(".json")) as file:
            file.write(json.dumps({"name": self.name, "summary": asdict(self.summary)}).encode())

    def rename(self, name: str) -> None:
        self.name = name
        with self._lock:
            if self.saved and not self.removed:
                self._describe()

    def remove(self) -> None:
        with self._lock:
            self.removed = True
            if self.saved:
                self.path.with_suffix(".json").unlink(missing_ok=True)
                self.path.unlink(missing_ok=True)


def saved_entries(folder: Path) -> list[Entry]:
    entries = []
    for path in sorted(folder.glob("*.json")):
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            entries.append(Entry(record["name"], Summary(**record["summary"]), path.with_suffix(SUFFIX), saved=True))
        except (OSError, ValueError, KeyError, TypeError) as error:
            logger.warning("%s is damaged and is left out of the history: %s", path, error)
    return entries


class History:
    def __init__(self, folder: Path, entries: list[Entry]) -> None:
        self._folder, self._entries, self._lock = folder, list(entries), threading.Lock()

    @property
    def entries(self) -> list[Entry]:
        return [entry for entry in self._entries if not entry.removed]

    def add(self, fit: Fit, name: str | None = None) -> Entry:
        """The caller saves it."""
        with self._lock:
            taken = {entry.name for entry in self.entries}
            numbered = (f"{name or 'Fit'} {n}" for n in range(2 if name else len(taken) + 1, 2 * len(taken) + 3))
            name = name if name and name not in taken else next(free for free in numbered if free not in taken)
            path = self._folder / f"{datetime.now(UTC):%Y%m%d-%H%M%S-%f}-{secrets.token_hex(3)}{SUFFIX}"
            self._entries.append(entry := Entry(name, Summary.of(fit), path, fit))
            for old in self._entries[:-KEPT_IN_MEMORY]:
                if old.saved:
                    old.in_memory = None
        return entry
