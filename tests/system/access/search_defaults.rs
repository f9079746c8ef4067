//! Search defaults that name fields which the caller's key cannot see.

use serde_json::{Value as Json, json};

use super::{as_admin, make_key, secured_cluster};
use crate::harness::{Client, typed};

#[tokio::test]
async fn a_key_searches_as_if_the_defaults_did_not_name_its_hidden_fields() {
    let cluster = secured_cluster(0, 0).await;
    let fields = json!({
        "name": {"type": "text"}, "note": {"type": "text"}, "secret": {"type": "text"}, "sales": {"type": "integer"},
        "specs.*": {"type": "auto"},
    });
    let document = |id: &str, name: &str, sales: u32| json!({"id": id, "name": name, "note": "sofa", "secret": "lamp", "sales": sales, "specs": {"cost": sales}});
    cluster.grpc().create("shop", &typed(json!({"fields": fields}))).await.unwrap();
    cluster.grpc().put("shop", [document("a", "sofa", 1), document("b", "lamp", 9), document("c", "sofa", 5)]).await;
    let admin = as_admin(&cluster.coordinators[0]);
    let put = async |defaults: &Json| {
        let reply = admin.send("PUT", "/v1/collections/shop/search-defaults", defaults.to_string()).await.unwrap();
        assert_eq!(reply.status, 200, "{reply:?}");
    };
    let key = json!({"name": "web", "collections": ["shop"], "fields": ["name", "note", "sales", "specs.color"]});
    let [limited, _] = Client::both(cluster.address(), Some(&make_key(&cluster, key).await));
    let hits = async |client: &Client| {
        let search = async |text: &str| client.search("shop", &typed(json!({"text": text}))).await.unwrap().hits;
        json!([search("sofa").await, search("lamp").await])
    };

    let sales = json!({"field": "sales"});
    let boost = json!([{"filter": "secret EXISTS"}, {"field": "specs.cost"}, {"filter": "specs.cost > 3"}, sales]);
    let mixed = json!({"text_fields": {"name": 3, "secret": 9}, "highlight": ["secret", "name"], "boost": boost});
    let visible = json!({"text_fields": {"name": 3}, "highlight": ["name"], "boost": [sales]});
    for (stored, usable) in [(mixed, visible), (json!({"text_fields": {"secret": 1}}), json!({}))] {
        put(&usable).await;
        let expected = hits(&limited).await;
        put(&stored).await;
        assert_eq!(hits(&cluster.grpc()).await[1].as_array().unwrap().len(), 3);
        assert_eq!(hits(&limited).await, expected);
        assert_eq!(expected[1].as_array().unwrap().len(), 1);
    }
}
