"""Reads a page in the browser as a person does: by its headings."""

import json
import re

_CELLS = """rows => rows.map(row => [...row.children].map(
    cell => cell.querySelector(":scope > input")?.value ?? cell.textContent))"""
PYTHON = re.compile(r"\b(null|nan|NaN|undefined|True|False)\b|\w\(\)|\w=|cf\.|\d(\.\d+)?e[-+]?\d")


def section(page, title):
    return page.locator(f'section:has(> h2:text-is("{title}"))')


def rows(page, title):
    """Return the text of the cells that a section shows, the header first."""
    return section(page, title).locator("tr:visible").evaluate_all(_CELLS)


def column(page, title, heading):
    header, *lines = rows(page, title)
    return [line[header.index(heading)] for line in lines]


def tiles(page):
    names, figures = (page.locator(f".figures {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, figures, strict=True))


def written(values, decimals=0):
    return ["–" if value is None else f"{value:z,.{decimals}f}" for value in values]


def follow(page, link):
    """Click a link to a place, and wait until it is open."""
    name = link.text_content()
    link.click()
    page.get_by_role("heading", level=1, name=name, exact=True).wait_for()


def check_it_fits(page):
    """Nothing sticks out of a narrow window, and no table is cut off on paper."""
    spare = "all => Math.min(...all.map(box => box.clientWidth - box.scrollWidth))"
    for media, width, boxes in (("screen", 380, "html"), ("print", 690, "html, .scroll")):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.locator(boxes).evaluate_all(spare) >= 0, (page.title(), media)
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 1280, "height": 900})


def record_of(path):
    """Return what a page's file hands to the browser, for the tests that need no browser."""
    found = re.search(r'(\{"title":.*\})\s*</script>', path.read_text("utf-8"))
    return json.loads(found[1])["reports"][0]


def columns_of(record, view, title):
    """Return the columns that a section's table shows, by their headings."""
    [block] = next(part for part in record["views"][view] if part["title"] == title)["blocks"]
    columns = record["tables"][block["table"]]["columns"]
    return {columns[name]["label"]: columns[name] for name in block["columns"]}


def sheet_columns(sheet, header=1):
    return {cells[0].value: cells[1:] for cells in sheet.iter_cols(min_row=header)}
