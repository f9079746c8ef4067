"""Clicking through the sample shop."""

import json
import subprocess

import pytest
from playwright.sync_api import expect
from servers import ENVIRONMENT

PRODUCTS = 25_000


@pytest.fixture(autouse=True)
def opened(explorer, shop):
    explorer.open(shop, "?layout=table")
    explorer.searches.clear()


def test_each_count_that_is_clicked_equals_the_hits(explorer, page, shop):
    totals = [explorer.total()]

    def changed_to(count):
        assert 0 < explorer.total() == count != totals[-1]
        totals.append(count)
        assert len(explorer.searches) == len(totals) - 1 + opened_nodes

    opened_nodes = 0
    first = explorer.tick("Brand", "Fellmark")
    changed_to(first)
    changed_to(first + explorer.tick("Brand", "Stridewell"))
    changed_to(explorer.tick("In stock", "true"))

    assert "Running" not in explorer.names("Category")
    explorer.press("Open Shoes")
    opened_nodes = 1
    assert explorer.total() == totals[-1]
    changed_to(explorer.tick("Category", "Running"))

    ratings = explorer.bars("Rating")
    tallest = max(range(len(ratings) - 1), key=lambda index: ratings[index][1])
    explorer.drag("Rating", 0, tallest)
    changed_to(sum(count for _, count in ratings[tallest:]))
    explorer.drag("Rating", len(ratings), tallest + 1)
    changed_to(ratings[tallest][1])

    assert explorer.chips() == ["Fellmark", "Stridewell", "true", "Shoes › Running", ratings[tallest][0]]
    assert set(explorer.column("Brand")) == {"Fellmark", "Stridewell"}
    expected = 'brand IN (Fellmark, Stridewell) AND variants.in_stock = true AND category = "Shoes/Running"'
    assert totals[4] == shop.total("shop", expected)

    page.reload()
    explorer.expect_total(totals[-1])
    expect(explorer.row("Category", "Running").get_by_role("checkbox")).to_be_checked()
    for total in [totals[5], totals[4], totals[3], totals[3], totals[2], totals[1], PRODUCTS]:
        page.go_back()
        explorer.expect_total(total)
    assert explorer.chips() == []
    page.go_forward()
    explorer.expect_total(first)


def test_it_opens_on_useful_facets(explorer):
    assert explorer.titles("facet") == ["Category", "Brand", "Color", "Tags", "Size", "In stock", "Ships from"]
    assert explorer.titles("histogram") == ["Price", "Rating", "Listed"]
    assert [name for name, _ in explorer.bars("Listed")[::23]] == ["Jan 2024", "Dec 2025"]


def test_a_node_takes_the_place_of_its_parent_and_its_children(explorer):
    shoes = explorer.tick("Category", "Shoes")
    assert explorer.tick("Category", "Running") == explorer.total() < shoes
    assert explorer.tick("Category", "Shoes") == explorer.total() == shoes


def test_a_bar_selects_its_bucket_and_a_range_can_be_excluded(explorer):
    name, count = explorer.bars("Listed")[5]
    explorer.press(f"{name}: {count:,}")
    assert (explorer.total(), explorer.chips()) == (count, [name])
    explorer.press("Exclude this range of Listed")
    assert (explorer.total(), explorer.chips()) == (PRODUCTS - count, [f"not {name}"])


def test_values_are_excluded_matched_together_and_taken_back(explorer, shop):
    fellmark = explorer.count("Brand", "Fellmark")
    explorer.press("Exclude Fellmark")
    assert explorer.total() == PRODUCTS - fellmark
    explorer.press("Remove Brand: not Fellmark")
    assert explorer.total() == PRODUCTS

    explorer.tick("Tags", "sale")
    explorer.facet("Tags").get_by_label("Match all").check()
    assert (
        explorer.tick("Tags", "recycled") == explorer.total() == shop.total("shop", "tags = sale AND tags = recycled")
    )
    explorer.press("Clear all")
    assert explorer.total() == PRODUCTS


def test_a_facet_shows_more_and_is_searched(explorer):
    first = explorer.names("Brand")
    explorer.facet("Brand").get_by_role("button", name="Show more").click()
    more = explorer.names("Brand")
    assert more[: len(first)] == first and len(more) > len(first)

    explorer.facet("Category").get_by_role("searchbox").fill("runn")
    assert explorer.names("Category") == ["Shoes › Running"]
    assert explorer.tick("Category", "Shoes › Running") == explorer.total()
    explorer.facet("Category").get_by_role("searchbox").clear()
    assert explorer.count("Category", "Running") == explorer.total()


def test_fields_are_put_away_and_brought_back(explorer, page):
    explorer.tick("Color", "black")
    explorer.press("Fields")
    box = page.get_by_role("group", name="Fields").get_by_label("variants.color")
    box.uncheck()
    assert explorer.total() == PRODUCTS and "Color" not in explorer.titles("facet")
    box.check()
    assert explorer.count("Color", "black") > 0


def test_hits_are_sorted_and_paged(explorer, page, shop):
    dearest = shop.call("POST", "collections/shop/search", {"sort": ["price desc"], "limit": 40})["hits"]
    page.get_by_label("Sort").select_option("price desc")
    first = explorer.column("Sku")
    explorer.press("Next page")
    assert first + explorer.column("Sku") == [hit["id"] for hit in dearest]
    explorer.press(f"Document {dearest[20]['id']}")
    assert json.loads(page.locator(".whole").inner_text()) == dearest[20]["document"]

    explorer.press("Rating")
    ratings = [float(rating) for rating in explorer.column("Rating")]
    assert ratings == sorted(ratings) and "page=" not in page.url


def test_the_order_of_a_link_can_be_taken_back(explorer, page, shop):
    unsorted = explorer.column("Sku")
    explorer.open(shop, "?sort=price+desc&layout=table")
    assert explorer.column("Sku") != unsorted
    page.get_by_label("Sort").select_option(label="Any order")
    assert explorer.column("Sku") == unsorted and "sort=" not in page.url


def test_typing_searches_and_is_one_step_back(explorer, page):
    page.get_by_label("Search", exact=True).press_sequentially("jack")
    titles = explorer.column("Title")
    assert titles and all("Jack" in title for title in titles)
    page.go_back()
    explorer.expect_total(PRODUCTS)
    expect(page.get_by_label("Search", exact=True)).to_have_value("")


def test_a_typo_is_corrected_and_highlighted_and_can_be_searched_as_typed(explorer, page, shop):
    explorer.open(shop, "?layout=table&q=jakcet")
    expect(page.locator(".correction strong")).to_have_text("jacket")
    expect(page.locator('td[data-name="Title"] mark').first).to_have_text("Jacket")
    explorer.press("Search instead for jakcet")
    explorer.expect_total(0)
    expect(page.locator(".correction")).to_have_count(0)


@pytest.mark.parametrize("layout", ["table", "cards"])
def test_highlights_count_code_points_and_stay_text(explorer, page, shop, layout):
    name = f"zmarks-{layout}"
    document = {"title": "🍋🍋 <b>Mug</b>", "body": "word " * 50 + "mugs"}
    shop.create(name, {"title": "text", "body": "text"}, [document])
    explorer.open(shop, f"?collection={name}&layout={layout}&q=mug")
    expect(page.locator("#hits mark")).to_have_text(["Mug", "mug"])
    expect(page.locator("#hits")).to_contain_text("🍋🍋 <b>Mug</b>")
    expect(page.locator("#hits")).to_contain_text("…")


def test_a_text_column_is_sorted(explorer, shop):
    first = shop.call("POST", "collections/shop/search", {"sort": ["title asc"], "limit": 20})["hits"]
    explorer.press("Title")
    assert explorer.column("Sku") == [hit["id"] for hit in first]


def test_a_slow_answer_never_overwrites_a_newer_one(explorer, page):
    # The first answer is delayed and ignores its abort signal, like one that has already arrived.
    page.evaluate("""() => {
        const fetchNow = window.fetch;
        window.fetch = (path, options) => {
            if (!path.endsWith("/search")) return fetchNow(path, options);
            window.fetch = fetchNow;
            window.held = fetchNow(path, { ...options, signal: undefined }).then((response) => response.text());
            return new Promise((resolve) => {
                window.release = async () => {
                    const text = await window.held;
                    resolve({ ok: true, text: async () => text });
                    await new Promise(requestAnimationFrame);
                };
            });
        };
    }""")
    first, second = explorer.count("Brand", "Fellmark"), explorer.count("Brand", "Northwold")
    with page.expect_request("**/search"):
        explorer.row("Brand", "Fellmark").click()
    expect(page.locator("main")).to_have_attribute("aria-busy", "true")
    explorer.row("Brand", "Northwold").click()
    assert explorer.total() == first + second
    page.evaluate("release()")
    # This draws the page again with no search, and so shows whatever the late answer has left behind.
    explorer.facet("Price").locator(".bars").hover()
    assert (explorer.total(), explorer.chips()) == (first + second, ["Fellmark", "Northwold"])


def test_a_typed_url_is_normalized_or_rejected(explorer, page, shop):
    explorer.open(shop, "?select.color=BLACK&select.price=50..=100")
    assert explorer.total() == shop.total("shop", "color = black AND price IN [50 TO 100]")
    explorer.row("Color (product)", "black").get_by_role("checkbox").uncheck()
    assert explorer.total() == shop.total("shop", "price IN [50 TO 100]")

    explorer.open(shop, "?select.colour=red")
    expect(page.get_by_role("alert")).to_contain_text('did you mean "color"')
    explorer.press("Start over")
    assert explorer.total() == PRODUCTS


def test_explain_shows_each_shard(explorer, shop):
    explorer.press("Explain")
    first = explorer.facet("Plan").locator(".round").first
    expect(first.locator("summary")).to_have_count(shop.call("GET", "collections/shop")["shards"])
    expect(first.locator("details").first).to_contain_text("brand")


@pytest.mark.parametrize("tool", ["curl", "grpcurl", "CLI"])
def test_a_copied_command_gets_the_same_hits(explorer, page, shop, tool):
    explorer.open(shop, "?q=jack&select.size=M&match.size=all&select.listed=2025-03&exclude.brand=it's+$HOME+`x`")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    for name in ["Copy as…", tool, "Copy"]:
        explorer.press(name)
    expect(page.get_by_role("dialog")).to_contain_text("Copied.")
    command = page.evaluate("navigator.clipboard.readText()")
    if tool == "CLI":
        command = command.replace(" --request", " --json --request", 1)
    answer = json.loads(subprocess.check_output(["sh", "-c", command], env=ENVIRONMENT))
    assert int(answer["total"]) == explorer.total() > 0
    assert [hit["id"] for hit in answer["hits"]] == explorer.column("Sku")
    assert "it's $HOME `x`" in [value["key"] for value in answer["facets"][1]["values"]]
