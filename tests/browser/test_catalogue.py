"""Product cards, pictures, attributes that follow the hits, and display labels."""

import json
from urllib.parse import quote

from explorer import PICTURE_HOST, Explorer
from playwright.sync_api import expect
from servers import culet

MARKUP = "<img src=x onerror=alert(1)>"
SVG = "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 1 1'/>"
VARIANTS = {"key": "variants", "id_field": "sku"}


def serve_pictures(page):
    """Answers for the pictures' host, where `gone.png` is missing. Returns the list of its requests."""
    requests = []

    def answer(route):
        requests.append(route.request)
        is_gone = route.request.url.endswith("gone.png")
        headers = {"content-type": "image/svg+xml"}
        route.fulfill(status=404 if is_gone else 200, headers=headers, body="" if is_gone else SVG)

    page.route(f"*://{PICTURE_HOST}/**", answer)
    return requests


def test_cards_show_only_the_variants_that_match(explorer, page, shop):
    explorer.open(shop, "?q=jacket&select.variants.color=red")
    expected = 'category = "Clothing/Jackets" AND variants.color = red AND variants.size = M'
    assert explorer.tick("Size", "M") == explorer.total() <= shop.total("shop", expected)
    assert explorer.cards().count() == 20
    assert set(explorer.cards().locator(".tag").all_inner_texts()) == {"red", "M"}
    first = explorer.cards().first
    expect(first.locator("img")).to_have_attribute("data-loaded", "")
    expect(first).to_contain_text("1 of ")

    first.get_by_role("button").click()
    dialog = page.get_by_role("dialog", name="Document")
    sku = json.loads(dialog.locator("pre").inner_text())["sku"]
    assert dialog.locator("tbody td:first-child").all_inner_texts() == [f"{sku}-red-M"]
    page.keyboard.press("Escape")
    assert explorer.column("Variants")[0] == f"{sku}-red-M"
    page.reload()
    assert explorer.cards().count() == 0


def test_a_variant_without_an_id_of_its_own_is_found_by_position(explorer, shop):
    variants = [{"sku": "x", "size": "S", "price": 1}, {"sku": "x", "size": "M", "price": 2}, {"size": "L", "price": 3}]
    products = [{"title": MARKUP, "brand": MARKUP, "variants": variants}, {"title": "Alone"}]
    shop.create("z-positions", {"variants.size": "keyword"}, products, variants=VARIANTS)
    explorer.open(shop, "?collection=z-positions")
    assert explorer.cards().count() == 2
    explorer.open(shop, "?collection=z-positions&exclude.variants.size=S&filter=variants.size+EXISTS")
    assert (
        explorer.cards().inner_text().split() == f"{MARKUP} {MARKUP} M L 2.00 \N{EN DASH} 3.00 2 of 3 variants".split()
    )
    expect(explorer.cards().locator("img")).to_have_count(0)


def test_attributes_follow_the_hits_and_a_selected_one_stays(explorer, page, shop):
    explorer.open(shop, "?select.category=Shoes/Running")
    assert explorer.attributes() == ["Cushioning", "Heel height mm", "Upper"]
    assert explorer.tick("Upper", "suede") == explorer.total()
    name, count = max(explorer.bars("Heel height mm"), key=lambda bar: bar[1])
    explorer.press(f"{name}: {count:,}")
    assert explorer.total() == count
    page.reload()
    assert (explorer.total(), explorer.chips()) == (count, ["Shoes › Running", "suede", name])

    explorer.tick("Category", "Shoes")
    explorer.press(f"Remove Heel height mm: {name}")
    page.get_by_label("Search", exact=True).fill("tent")
    assert (explorer.total(), explorer.attributes()) == (0, ["Upper"])
    explorer.press("Remove Upper: suede")
    explorer.press("Remove Category: Shoes")
    assert explorer.attributes() == ["Poles", "Seasons", "Weight g"]
    assert explorer.names("Seasons") == ["2", "3", "4"]


def test_paging_asks_for_no_new_suggestions_and_attributes_can_be_put_away(explorer, page, shop):
    explorer.open(shop, "?select.price=50..=100&select.listed=2025-03&exclude.category=Clothing")
    assert explorer.attributes() and "Fit" not in explorer.attributes()
    asked = []
    page.on("request", lambda request: request.url.endswith("/suggest-facets") and asked.append(request))
    explorer.press("Next page")
    explorer.press("Fields")
    page.get_by_role("group", name="Fields").get_by_label("specs.*").uncheck()
    assert explorer.attributes() == asked == []


def test_values_are_in_the_viewers_language_and_in_their_order(browser, explorer, shop):
    explorer.open(shop, "?select.category=Clothing")
    assert explorer.names("Size") == ["XS", "S", "M", "L", "XL", "XXL"]
    red = shop.total("shop", "category = Clothing AND variants.color = red")

    with browser.new_context(locale="de-AT") as context:
        german = Explorer(context.new_page())
        german.open(shop, "?select.category=Clothing")
        german.facet("Color").get_by_role("searchbox").fill("rot")
        assert german.tick("Color", "Rot") == german.total() == red
        assert german.chips() == ["Kleidung", "Rot"] and "color=red" in german.page.url
        expect(german.cards().first).to_contain_text("Rot")


def test_only_image_urls_become_pictures_and_they_send_no_referrer(explorer, page, shop):
    requests = serve_pictures(page)
    images = {
        "inline": f"data:image/svg+xml,{quote(SVG)}",
        "remote": f"https://{PICTURE_HOST}/a",
        "gone": f"https://{PICTURE_HOST}/gone.png",
        "script": "javascript:alert(1)",
        "markup": f"data:text/html,{MARKUP}",
        "relative": "/v1/collections",
    }
    products = [{"title": title, "image": url, "link": f"https://{PICTURE_HOST}/page"} for title, url in images.items()]
    shop.create("z-pictures", {"title": "text"}, products)
    explorer.open(shop, "?collection=z-pictures")
    card = {title: explorer.cards().filter(has_text=title) for title in images}
    expect(page.locator(".product img[data-loaded]")).to_have_count(2)
    assert [title for title in images if card[title].locator("img").count()] == ["inline", "remote", "gone"]
    expect(card["gone"].locator("img")).to_have_css("opacity", "0")
    expect(card["remote"].locator("img")).to_have_attribute("loading", "lazy")
    assert {request.url for request in requests} <= {images["remote"], images["gone"]}
    assert not [request for request in requests if request.headers.get("referer")]

    page.get_by_label(f"Load pictures from {PICTURE_HOST}").uncheck()
    expect(page.locator(".product img")).to_have_count(1)


def test_a_page_with_a_key_asks_before_it_loads_from_another_host(explorer, page, tmp_path):
    requests = serve_pictures(page)
    with culet("serve", "--data", tmp_path, key="the-admin-key-of-this-test") as server:
        server.create("things", {"title": "text"}, [{"title": "Secret", "photo": f"https://{PICTURE_HOST}/a"}])
        explorer.open(server)
        explorer.use_key(server.key)
        assert explorer.cards().count() == 1
        assert explorer.cards().locator("img").count() == len(requests) == 0
        page.get_by_label(f"Load pictures from {PICTURE_HOST}").check()
        expect(page.locator(".product img[data-loaded]")).to_have_count(1)
        assert "authorization" not in requests[0].headers
