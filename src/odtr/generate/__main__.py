"""Write the generated files into the checkout."""

from odtr.files import HOME
from odtr.generate.messages_page import messages_page
from odtr.generate.typed_keys import typed_keys
from odtr.schema import schema_text

GENERATED = {
    "workflow/schemas/config.schema.json": schema_text,
    "src/odtr/keys.py": typed_keys,
    "docs/messages.md": messages_page,
}

if __name__ == "__main__":
    if not (HOME / "pyproject.toml").is_file():
        raise SystemExit("This is for developers. Run it in a checkout of odtr.")
    for name, text in GENERATED.items():
        (HOME / name).write_text(text(), encoding="utf-8")
