"""For `mkdocs build`: the README and the changelog as pages, the API reference, and links to files outside docs/."""

import inspect
import re
from pathlib import Path
from textwrap import fill
from typing import Any

from mkdocs.structure.files import File

import credframe

ROOT = Path(__file__).parent.parent
_FROM_ROOT = {"index.md": "README.md", "changelog.md": "CHANGELOG.md"}


def _reference() -> str:
    parts = ["# API reference"]
    modules = [getattr(credframe, name) for name in credframe.__all__]
    for module in (credframe, *filter(inspect.ismodule, modules)):
        parts += [f"## {module.__name__}", f"```text\n{inspect.getdoc(module)}\n```"]
        for name in getattr(module, "__all__", ()):
            if inspect.isfunction(function := getattr(module, name)):
                own = inspect.signature(function)
                plain = own.replace(
                    parameters=[each.replace(annotation=each.empty) for each in own.parameters.values()],
                    return_annotation=own.empty,
                )
                call = fill(name + re.sub(r"<function (\w+) at \w+>", r"\1", str(plain)), 100, subsequent_indent="    ")
                parts += [f"### {name}", f"```python\n{call}\n```", f"```text\n{inspect.getdoc(function)}\n```"]
    return "\n\n".join(parts)


def on_files(files: Any, config: Any) -> None:
    pages = {
        name: (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        for name, source in _FROM_ROOT.items()
    }
    pages["index.md"] = pages["index.md"].replace("](CHANGELOG.md)", "](changelog.md)")
    for name, text in (pages | {"api.md": _reference()}).items():
        files.append(File.generated(config, name, content=text))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """A file of the repository is only named."""

    def link(found: re.Match[str]) -> str:
        is_source = re.match(r"(\.\./)*(examples|sql|schemas|scripts|benchmarks)(/|$)", found[2])
        return found[1] if is_source else found[0]

    return re.sub(r"\[([^]]+)\]\(([^)]+)\)", link, markdown)
