//! Highlights and a facet's `search`, for a key that sees everything and for one that does not.

use culet_shared::api::search::{Highlight, Hit, TextRange};
use serde_json::{Value as Json, json};

use super::{as_admin, make_key, secured_cluster};
use crate::harness::{Client, typed};

fn marked(text: &str, matches: &[TextRange]) -> String {
    let mut characters = Vec::from_iter(text.chars());
    for range in matches.iter().rev() {
        characters.insert(range.end as usize, ']');
        characters.insert(range.start as usize, '[');
    }
    characters.into_iter().collect()
}

/// Each highlight as its name, its pointer, its string if the hit has it, and its snippet.
fn shown(hit: &Hit) -> Vec<String> {
    let document: Json = serde_json::from_str(hit.document.get()).unwrap();
    let show = |name: &str, Highlight { pointer, matches, snippet }: &Highlight| {
        let string = document.pointer(pointer).map(|string| format!(" {}", marked(string.as_str().unwrap(), matches)));
        let dots = |is_cut| if is_cut { "…" } else { "" };
        let snippet = snippet
            .as_ref()
            .map(|it| format!(" ({}{}{})", dots(it.cut_start), marked(&it.text, &it.matches), dots(it.cut_end)));
        format!("{name} {pointer}{}{}", string.unwrap_or_default(), snippet.unwrap_or_default())
    };
    hit.highlights.iter().flat_map(|(name, strings)| strings.iter().map(|it| show(name, it))).collect()
}

#[tokio::test]
async fn highlights_and_corrected_labels_come_from_what_the_key_sees() {
    let cluster = secured_cluster(0, 0).await;
    let fields = json!({
        "name": {"type": "text", "language": "english"}, "body": {"type": "text"}, "page": {"type": "text", "html": true},
        "tags": {"type": "keyword", "search": true, "split": "|"}, "brand": {"type": "keyword"},
        "note": {"type": "text", "from": ["a/b", "parts.note"]}, "specs.*": {"type": "auto", "search": true},
        "place": {"type": "path", "search": true}, "v.color": {"type": "keyword", "search": true},
        "v.shop": {"type": "keyword"},
    });
    let admin = cluster.grpc();
    admin.create("shop", &typed(json!({"fields": fields, "variants": {"key": "v"}, "shards": 2}))).await.unwrap();
    let product = json!({
        "id": 1, "name": "🍋 Wi-Fi Lamps, red couch", "brand": "Northwold", "tags": "sea|son|seasonal", "place": "Home/Teal",
        "body": "oak a b c d e f g oak h pine i j k", "page": "<p class=\"warm\">Wa<b>rm</b> caf&eacute;</p>",
        "a/b": "teal", "parts": [{"size": 1}, {"note": "teal"}], "specs": [{"name": "trim", "value": "teal"}],
        "v": [{"color": "teal green", "shop": "b"}, {"color": "dark teal", "shop": "a"}],
    });
    admin.put("shop", [product, json!({"id": 2, "name": "x", "brand": "Northwald", "v": [{"shop": "b"}]})]).await;
    admin.put("shop", [json!({"id": 3, "name": "y", "body": "fir ".repeat(150), "v": [{"shop": "b"}]})]).await;
    let synonyms = json!({"sets": [["sofa", "couch"], ["nw", "northwold"]]}).to_string();
    let reply =
        as_admin(&cluster.coordinators[0]).send("PUT", "/v1/collections/shop/synonyms", synonyms).await.unwrap();
    assert_eq!(reply.status, 200, "{reply:?}");
    let search = async |client: &Client, text: &str, mut request: Json| {
        request["text"] = text.into();
        request.as_object_mut().unwrap().entry("highlight").or_insert(json!(["*"]));
        client.search("shop", &typed(request)).await
    };
    let found =
        async |client: &Client, text: &str, request| shown(&search(client, text, request).await.unwrap().hits[0]);

    let prefix = json!({"text_prefix": true});
    assert_eq!(found(&admin, "wifi lamsp sofa -x re", prefix).await, ["name /name 🍋 [Wi-Fi] [Lamps], [re]d [couch]"]);
    assert_eq!(found(&admin, "season", json!({"text_prefix": true})).await, ["tags /tags sea|son|[season]al"]);
    let page = "page /page <p class=\"warm\">[Wa]<b>[rm]</b> [caf&eacute;]</p> ([Warm] [café])";
    assert_eq!(found(&admin, "warm cafe", json!({})).await, [page]);
    let snippet = json!({"snippet_words": 5, "fields": ["name"]});
    assert_eq!(found(&admin, "pine oak", snippet).await, ["body /body (…g [oak] h [pine] i…)"]);
    assert_eq!(search(&admin, "fir", json!({})).await.unwrap().hits[0].highlights["body"][0].matches.len(), 100);
    let everywhere = [
        "note /a~1b [teal]",
        "note /parts/1/note [teal]",
        "place /place Home/[Teal]",
        "specs.* /specs/0/value [teal]",
        "v.color /v/0/color [teal] green",
        "v.color /v/1/color dark [teal]",
    ];
    assert_eq!(found(&admin, "teal", json!({})).await, everywhere);
    let narrowed = json!({
        "highlight": ["note", "specs.trim", "specs.size", "place"], "text_fields": {"note": 1, "specs.*": 1},
        "fields": ["parts.note"],
    });
    assert_eq!(found(&admin, "teal", narrowed).await, ["note /parts/0/note [teal]", "specs.trim /specs/0/value"]);
    assert_eq!(search(&admin, "", json!({"highlight": ["brand"]})).await.unwrap_err().reason, "INVALID_HIGHLIGHT");
    let exported = admin.export("shop", &typed(json!({"text": "teal", "highlight": ["*"]}))).await.unwrap();
    assert!(exported[0].highlights.is_empty());

    let key = json!({"name": "a", "collections": ["shop"], "filter": "v.shop = a", "fields": ["brand", "v.color"]});
    let brands = async |client: &Client, text: &str| {
        let request = typed(json!({"facets": [{"field": "brand", "search": text}]}));
        let facet = client.search("shop", &request).await.unwrap().facets.remove(0);
        format!("{}: {}", facet.matched_text.unwrap(), crate::cases::line(&facet.values))
    };
    assert_eq!(brands(&admin, "Northwald").await, "Northwald: Northwald=1");
    for limited in Client::both(cluster.address(), Some(&make_key(&cluster, key).await)) {
        assert_eq!(found(&limited, "teal", json!({})).await, ["v.color /v/0/color dark [teal]"]);
        assert_eq!(search(&limited, "teal", json!({"highlight": ["note"]})).await.unwrap_err().reason, "UNKNOWN_FIELD");
        assert_eq!(brands(&limited, "Northwald").await, "northwold: Northwold=1");
        assert_eq!(brands(&limited, "nw").await, "nw: Northwold=1");
    }
}
