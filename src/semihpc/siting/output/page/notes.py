"""The planner's own Markdown as HTML. Its raw HTML stays text, and it can load nothing."""

from markdown_it import MarkdownIt
from markupsafe import Markup

FIRST_LEVEL = 3  # of its headings, which are below the page's own


def notes_as_html(text: str) -> Markup:
    markdown = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"]).disable("image")
    tokens = markdown.parse(text)
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(int(token.tag[1:]) + FIRST_LEVEL - 1, 6)}"
    return Markup(markdown.renderer.render(tokens, markdown.options, {}))
