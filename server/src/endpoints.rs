//! The table of every public call: its RPC, the permission that it requires, and its HTTP routes with their handlers.
//!
//! The middleware refuses any request that is not listed here, so a call cannot be added without a permission.

use std::sync::LazyLock;

use axum::extract::{MatchedPath, Request};
use axum::http::Method;
use culet_coordinator::Permission;
use hashbrown::HashMap;

use crate::http::routes::HttpRoutes;
use crate::http::{self, display_labels, keys, moves, rebuild, search_settings};
use crate::request::endpoint::Endpoint;

/// Each row is `RPC permission routes;`. A route is `METHOD path handler`, and may end in `as name description` if it
/// should not take those from its RPC in `/openapi.json`.
macro_rules! endpoints {
    ($($rpc:literal $permission:ident $($method:ident $path:literal $handler:path $(as $name:literal $about:literal)?),*;)*) => {
        pub static ENDPOINTS: &[Endpoint] =
            &[$(Endpoint { rpc: $rpc, permission: Permission::$permission, routes: &[$((stringify!($method), $path)),*] }),*];

        pub(crate) fn http_routes() -> HttpRoutes {
            HttpRoutes::default()$($(.on(Method::$method, $path, $handler)$(.named($name, $about))?)*)*
        }
    };
}

endpoints! {
    "CollectionService/ListCollections" Search GET "/v1/collections" http::list_collections;
    "CollectionService/GetCollection" Search GET "/v1/collections/{name}" http::get_collection;
    "CollectionService/CreateCollection" Admin PUT "/v1/collections/{name}" http::create_collection;
    "CollectionService/DropCollection" Admin DELETE "/v1/collections/{name}" http::drop_collection;
    "CollectionService/Backup" ReadAll;
    "CollectionService/Restore" Admin;
    "CollectionService/SetSynonyms" WriteAll PUT "/v1/collections/{name}/synonyms" search_settings::set_synonyms;
    "CollectionService/GetSynonyms" ReadAll GET "/v1/collections/{name}/synonyms" search_settings::synonyms;
    "CollectionService/SetSearchDefaults" WriteAll
        PUT "/v1/collections/{name}/search-defaults" search_settings::set_defaults;
    "CollectionService/GetSearchDefaults" ReadAll
        GET "/v1/collections/{name}/search-defaults" search_settings::defaults;

    "DocumentService/Upsert" Write POST "/v1/collections/{name}/documents" http::upsert;
    "DocumentService/Load" Write;
    "DocumentService/Patch" Write PATCH "/v1/collections/{name}/documents" http::patch;
    // The id is a wildcard because it may contain slashes.
    "DocumentService/GetDocument" Search GET "/v1/collections/{name}/documents/{*id}" http::get_document;
    "DocumentService/Delete" Write
        POST "/v1/collections/{name}/delete" http::delete,
        DELETE "/v1/collections/{name}/documents/{*id}" http::delete_document
            as "DeleteDocument" "Deletes one document. An absent id is no error.";

    "SearchService/Search" Search POST "/v1/collections/{name}/search" http::search;
    "SearchService/SuggestFacets" Search POST "/v1/collections/{name}/suggest-facets" http::suggest_facets;
    "SearchService/Export" Read POST "/v1/collections/{name}/export" http::export
        as "Export" "Streams every hit once, as JSON Lines. If it fails halfway, the response is broken off.";

    "TaxonomyService/GetEpoch" ReadAll GET "/v1/collections/{name}/taxonomy" http::epoch;
    "TaxonomyService/AssignOrdinals" WriteAll POST "/v1/collections/{name}/taxonomy/assign" http::assign;
    "TaxonomyService/LookUpOrdinals" ReadAll POST "/v1/collections/{name}/taxonomy/lookup" http::look_up;
    "TaxonomyService/GetLabels" ReadAll POST "/v1/collections/{name}/taxonomy/labels" http::labels;
    "TaxonomyService/ListChildren" ReadAll POST "/v1/collections/{name}/taxonomy/children" http::children;
    // An attribute's name may contain slashes.
    "TaxonomyService/SetDisplayLabels" WriteAll PUT "/v1/collections/{name}/labels/{*field}" display_labels::set;
    "TaxonomyService/GetDisplayLabels" ReadAll GET "/v1/collections/{name}/labels/{*field}" display_labels::get;
    "TaxonomyService/DeleteDisplayLabels" WriteAll DELETE "/v1/collections/{name}/labels/{*field}" display_labels::delete;

    "AdminService/GetStatus" Admin GET "/v1/admin/status" http::status;
    "AdminService/Verify" Admin POST "/v1/admin/verify" http::verify;
    "AdminService/AddCoordinator" Admin POST "/v1/admin/coordinators/add" http::add_coordinator;
    "AdminService/RemoveCoordinator" Admin POST "/v1/admin/coordinators/remove" http::remove_coordinator;

    "KeyService/ListKeys" Admin GET "/v1/admin/keys" keys::list;
    "KeyService/CreateKey" Admin POST "/v1/admin/keys" keys::create;
    "KeyService/RevokeKey" Admin DELETE "/v1/admin/keys/{key}" keys::revoke;

    "AdminService/Rebalance" Admin POST "/v1/admin/rebalance" moves::rebalance;
    "AdminService/MoveReplica" Admin POST "/v1/admin/move" moves::move_replica;
    "AdminService/SetReplicas" Admin POST "/v1/admin/replicas" moves::set_replicas;
    "AdminService/DrainNode" Admin POST "/v1/admin/nodes/drain" moves::drain_node;
    "AdminService/UndrainNode" Admin POST "/v1/admin/nodes/undrain" moves::undrain_node;
    "AdminService/RemoveNode" Admin POST "/v1/admin/nodes/remove" moves::remove_node;
    "AdminService/UpdateSettings" Admin
        GET "/v1/admin/settings" moves::settings
            as "GetSettings" "Returns how the cluster moves and repairs replicas.",
        PATCH "/v1/admin/settings" moves::update_settings;
    "AdminService/ListOperations" Admin GET "/v1/admin/operations" moves::list_operations;
    "AdminService/GetOperation" Admin GET "/v1/admin/operations/{id}" moves::get_operation;
    "AdminService/CancelOperation" Admin POST "/v1/admin/operations/{id}/cancel" moves::cancel_operation;

    "CollectionService/Reindex" Admin POST "/v1/collections/{name}/reindex" rebuild::reindex;
    "CollectionService/RenameValue" Admin POST "/v1/collections/{name}/rename" rebuild::rename_value;
    "CollectionService/BeginReplacement" Admin POST "/v1/collections/{name}/replace" rebuild::begin_replacement;
    "CollectionService/RenewReplacement" Admin POST "/v1/admin/operations/{id}/renew" rebuild::renew_replacement;
    "CollectionService/SetReplacementSchema" Admin PUT "/v1/admin/operations/{id}/schema" rebuild::set_replacement_schema;
    "CollectionService/FinishReplacement" Admin POST "/v1/admin/operations/{id}/finish" rebuild::finish_replacement;
}

/// The endpoint that a request is for, by its gRPC path or by the HTTP route that it matched.
pub(crate) fn find(request: &Request) -> Option<&'static Endpoint> {
    type Index = HashMap<&'static str, Vec<(&'static str, &'static Endpoint)>>;
    static BY_PATH: LazyLock<Index> = LazyLock::new(|| {
        let mut index = Index::new();
        for endpoint in ENDPOINTS {
            for &(method, path) in endpoint.routes.iter().chain(&[("POST", endpoint.rpc)]) {
                index.entry(path).or_default().push((method, endpoint));
            }
        }
        index
    });
    let routed = || request.extensions().get::<MatchedPath>().map(MatchedPath::as_str);
    let path = request.uri().path().strip_prefix("/culet.v1.").or_else(routed)?;
    // The router answers HEAD with the handler of GET.
    let method_used = if request.method() == Method::HEAD { "GET" } else { request.method().as_str() };
    BY_PATH.get(path)?.iter().find(|(method, _)| *method == method_used).map(|&(_, endpoint)| endpoint)
}
