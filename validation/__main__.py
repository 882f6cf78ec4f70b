"""Print the validation tables as Markdown; with --write, put them into docs/validation.md."""

import sys
from importlib import import_module
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
REFERENCE = PROJECT.parent / "shared" / "reference"
PAGE = PROJECT / "docs" / "validation.md"
SECTIONS = {
    "items": "Item models",
    "mcem": "Monte Carlo EM and bridge sampling",
    "linear": "The linear model",
    "regression": "Latent regression",
    "groups": "Groups",
    "rotation": "Rotation and scores",
    "inference": "Standard errors and fit",
    "classroom": "Simulation studies",
}


def section(module: str, title: str) -> str:
    rows = [("What", "Source", "Theirs", "Ours"), ("---",) * 4, *import_module(f"validation.{module}").rows(REFERENCE)]
    lines = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in rows)
    text = f"\n## {title}\n\n{''.join(lines)}"
    print(text, end="", flush=True)
    return text


def main() -> None:
    if not REFERENCE.is_dir():
        sys.exit("Validation needs the reference data and the peers' results, in ../shared/reference.")
    tables = "".join(section(module, title) for module, title in SECTIONS.items())
    if "--write" in sys.argv:
        PAGE.write_text(PAGE.read_text("utf-8").partition("\n## ")[0] + tables, "utf-8")


if __name__ == "__main__":
    main()
