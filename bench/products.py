"""Two more catalogues, as JSON Lines: products with variants, and products with sparse attributes."""

from pathlib import Path

from bench import catalogue
from bench.setting import Setting

VARIANT_FIELDS = ("in_stock", "color", "size", "price")
ATTRIBUTES, PER_CATEGORY, PER_DOCUMENT = 10_000, 20, 10

# Every ten rows of the catalogue become two products, so a product has one to nine variants, and five on average.
_PRODUCTS = f"""
    SELECT id // 10 * 2 + (id % 10 > id // 10 % 9)::INT AS product,
        {", ".join(f"arg_min({name}, id) AS {name}" for name in ("title", "condition", "brand", "category", "tags"))},
        list({{sku: id, {", ".join(f"{name}: {name}" for name in VARIANT_FIELDS)}}}) AS variants
    FROM read_parquet($1) GROUP BY product
"""


def with_variants(setting: Setting) -> Path:
    """Each row of the catalogue is a variant. A product's own fields are those of its first row."""
    return catalogue.derive(setting, "products.jsonl", f"SELECT product AS id, * EXCLUDE product FROM ({_PRODUCTS})")


def with_attributes(setting: Setting) -> Path:
    """Each document has 10 of its category's 20 attributes, which are numbers and labels in equal shares.

    The categories' sizes follow a Zipf law, and an attribute has 20 values.
    """
    categories = ATTRIBUTES // PER_CATEGORY
    select = f"""
        WITH documents AS (
            SELECT id, floor(pow({categories + 1}, hash(id) % 1000000 / 1000000))::INT - 1 AS category
            FROM read_parquet($1)
        ), cells AS (
            SELECT id, category, 2 * n + (hash(id * {PER_DOCUMENT} + n) % 2)::INT AS slot,
                hash((id * {PER_DOCUMENT} + n)::VARCHAR) % 20 AS value
            FROM documents, range({PER_DOCUMENT}) AS pairs(n)
        )
        SELECT id, 'c' || category AS category, json_group_object(
            'a' || (category * {PER_CATEGORY} + slot), if(slot % 4 < 2, to_json(value), to_json('v' || value))
        ) AS specs
        FROM cells GROUP BY id, category
    """
    return catalogue.derive(setting, "attributes.jsonl", select)
