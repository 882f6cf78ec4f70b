"""What the server keeps for each browser, so that a page can be reloaded without loss."""

import hashlib
import re
import secrets
import threading
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from irtstudio.algorithms.estimate import Estimate
from irtstudio.data.table import Table
from irtstudio.runs.background import BackgroundRun
from irtstudio.runs.fit import Fit, fit_with_any_rotation
from irtstudio.runs.saving.history import Entry, History, home, saved_entries
from irtstudio.runs.saving.study_file import Study

COOKIE = "irtstudio-visitor"
FORGOTTEN_AFTER = 12 * 3600  # seconds without an open page; the history stays on disk
SAVED_AT_ONCE = 1_000_000  # cells; a larger table is saved after its fit is shown


@dataclass(eq=False)
class Visitor:
    key: str
    history: History
    folder: Path  # for whatever else is saved for this visitor
    remembered: dict[str, Any] = field(default_factory=dict)  # the latest values of the store
    job: BackgroundRun | None = None
    seen: float = field(default_factory=time.monotonic)

    def finish(self, job: BackgroundRun, rotation: Any, estimate: Estimate) -> Fit:
        fit = fit_with_any_rotation(job.setup, estimate, rotation, job.previous)
        self.keep(fit, wait=job.setup.table.frame.size <= SAVED_AT_ONCE)
        return fit

    def entry_of(self, fit: Fit | None) -> Entry | None:
        return next((entry for entry in self.history.entries if fit and entry.summary.describes(fit)), None)

    def keep(self, fit: Fit, name: str | None = None, wait: bool = False) -> Entry:
        """Another rotation of a fit takes that fit's place."""
        entry = self.entry_of(fit)
        if entry and entry.in_memory is fit:
            return entry
        entry = entry or self.history.add(fit, name)
        entry.in_memory = fit
        if wait:
            entry.save()
        else:
            threading.Thread(target=entry.save, name="irtstudio-save").start()
        return entry


@dataclass(eq=False)
class Site:
    """One server's visitors. `local` means that they are all its owner, whose saved fits each of them may see."""

    local: bool = False
    opening: Table | Study | None = None  # shown to a new visitor in place of the first example
    view: str | None = None
    folder: Path = field(default_factory=home)
    visitors: dict[str, Visitor] = field(default_factory=dict)
    has_token: bool = False
    room_address: str | None = None  # by which other machines reach it, without the token

    @cached_property
    def _earlier(self) -> list[Entry]:
        return saved_entries(self.folder / "fits")

    def visitor(self, key: str | None = None) -> Visitor:
        """The visitor whose browser holds `key` in its cookie, or a new one."""
        self._forget_absent()
        if key is None or not re.fullmatch(r"[0-9a-f]{32}", key):
            key = secrets.token_hex(16)
        if key not in self.visitors:
            own = self.folder / "visitors" / hashlib.sha256(key.encode()).hexdigest()[:32]
            folder = self.folder if self.local else own
            earlier = self._earlier if self.local else saved_entries(own / "fits")
            self.visitors[key] = Visitor(key, History(folder / "fits", earlier), folder)
        return self.visitors[key]

    def _forget_absent(self) -> None:
        for key, visitor in list(self.visitors.items()):
            job = visitor.job
            computing = job is not None and not job.done and not job.control.paused
            if time.monotonic() - visitor.seen > FORGOTTEN_AFTER and not computing:
                del self.visitors[key]
                if job:
                    job.control.stop()  # which saves it as it stands
