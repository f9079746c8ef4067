//! `/openapi.json`. Paths and schemas come from the handlers' signatures, permissions from the table of endpoints, and
//! descriptions from the comments in the `.proto` files.

mod comments;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use axum::http::header;
use axum::response::IntoResponse;
use culet_coordinator::Permission;
use culet_shared::api::WriteOptions;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Map, Value as Json, json};

use self::comments::ProtoComments;
use crate::endpoints::{ENDPOINTS, http_routes};
use crate::error::ErrorBody;
use crate::http::payload::{JSON, Payload};
use crate::http::routes::HttpRoute;
use crate::request::endpoint::Endpoint;

pub(crate) const PATH: &str = "/openapi.json";
const SCHEMAS: &str = "/components/schemas/";

const ABOUT: &str = "\
Exact facet counts. The same port serves the same calls by gRPC, in the package `culet.v1`.

A body may have any content type, and an empty one is `{}`. An unknown name in a request is an error. Answers may gain \
names. Only a server that was started with an admin key asks for keys.";

pub(crate) async fn serve() -> impl IntoResponse {
    static TEXT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", document(&http_routes().list)));
    ([(header::CONTENT_TYPE, JSON)], TEXT.as_str())
}

/// Separate generators for the two directions: a field that is optional in a request is always present in a response.
struct Generators {
    requests: SchemaGenerator,
    responses: SchemaGenerator,
}

fn document(routes: &[HttpRoute]) -> Json {
    let protos = ProtoComments::read();
    let mut schemas = Generators::new();
    let mut paths = json!({});
    let mut bodies = Vec::new();
    for route in routes {
        let has_route = |endpoint: &&Endpoint| endpoint.routes.contains(&(route.method.as_str(), route.path));
        // The middleware refuses any route that has no endpoint.
        let Some(endpoint) = ENDPOINTS.iter().find(has_route) else { continue };
        let rpc = protos.rpc(endpoint.method());
        let operation = operation(route, endpoint, &rpc.comment, &mut schemas);
        bodies.push((operation["requestBody"]["content"].clone(), &rpc.input));
        bodies.push((operation["responses"]["200"]["content"].clone(), &rpc.output));
        paths[route.path.replace("{*", "{")][route.method.as_str().to_lowercase()] = operation;
    }
    for (path, operation) in process_routes() {
        paths[path] = json!({"get": operation});
    }
    let failure = ErrorBody::content(&mut schemas.responses);
    let mut schemas = schemas.into_definitions();
    for (content, message) in bodies {
        for media in content.as_object().into_iter().flat_map(Map::values) {
            protos.describe(&mut schemas, &media["schema"], message);
        }
    }
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Culet", "version": env!("CARGO_PKG_VERSION"), "description": ABOUT},
        "servers": [{"url": "/"}],
        "security": [{"key": []}, {}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": {"Failure": {"description": "An error, under its code's usual status.", "content": failure}},
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    })
}

fn operation(route: &HttpRoute, endpoint: &Endpoint, comment: &str, schemas: &mut Generators) -> Json {
    let (name, description) = route.name_and_description.unwrap_or((endpoint.method(), comment));
    let key = match endpoint.permission {
        Permission::Search => "any key for the collection",
        Permission::Read => "a key that may read the collection",
        Permission::ReadAll => "a key that may read the collection, with no filter and all fields",
        Permission::WriteAll => "a key that may write to the collection, with no filter and all fields",
        Permission::Write => "a key that may write to the collection",
        Permission::Admin => "the admin key",
    };
    let mut operation = json!({
        "operationId": name,
        "tags": [endpoint.rpc.split("Service/").next()],
        "description": format!("{description}\n\nIt takes {key}."),
        "parameters": parameters(route, &mut schemas.requests),
        "responses": responses((route.response)(&mut schemas.responses)),
    });
    if let Some(content) = (route.request)(&mut schemas.requests) {
        // This call has one option, and is mostly sent without a body.
        let is_required = !route.path.ends_with("/finish");
        operation["requestBody"] = json!({"required": is_required, "content": content});
    }
    operation
}

fn parameters(route: &HttpRoute, schemas: &mut SchemaGenerator) -> Vec<Json> {
    let types = (route.params)(schemas).to_value();
    let names = route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let in_path = names.enumerate().map(|(index, name)| {
        let description = match name {
            "name" => Some("The collection's name."),
            "*id" => Some("The document's id."),
            "id" => Some("The operation's number."),
            "*field" => Some("The name of a field or an attribute."),
            "key" => Some("The key's name."),
            _ => None,
        };
        let (name, schema) = (name.trim_start_matches('*'), types["prefixItems"].get(index).unwrap_or(&types));
        json!({"name": name, "in": "path", "required": true, "description": description, "schema": schema})
    });
    let options = WriteOptions::json_schema(schemas).to_value();
    let in_query = route.query.iter().map(|&name| {
        if name == "merge" {
            let description =
                "`deep` merges objects at any depth, variants by their id, and lists of names and values by name.";
            let schema = json!({"type": "string", "enum": ["shallow", "deep"], "default": "shallow"});
            return json!({"name": name, "in": "query", "description": description, "schema": schema});
        }
        let option = &options["properties"][name];
        // A query string has no null.
        let kind = option["type"].get(0).unwrap_or(&option["type"]);
        json!({"name": name, "in": "query", "description": option["description"], "schema": {"type": kind}})
    });
    in_path.chain(in_query).collect()
}

fn responses(content: Option<Json>) -> Json {
    json!({"200": {"description": "Done.", "content": content}, "default": {"$ref": "#/components/responses/Failure"}})
}

/// The routes that every process serves, outside the table of endpoints.
fn process_routes() -> [(&'static str, Json); 3] {
    let get = |name: &str, description: &str, security: Json, content: Json| {
        let responses = responses(Some(content));
        json!({
            "operationId": name, "tags": ["Process"], "description": description, "security": security,
            "responses": responses,
        })
    };
    let status = json!({"type": "string", "description": "`alive` or `ready`."});
    let probe = |name, description| {
        let schema = json!({"type": "object", "properties": {"status": status}, "required": ["status"]});
        get(name, description, json!([]), json!({JSON: {"schema": schema}}))
    };
    let metrics = "The process's metrics, for Prometheus. It takes the admin key or the metrics key.";
    let text = json!({"text/plain": {"schema": {"type": "string"}}});
    [
        ("/healthz", probe("CheckHealth", "Passes while the process is alive.")),
        ("/readyz", probe("CheckReadiness", "Passes once the process has joined its cluster and opened its data.")),
        ("/metrics", get("GetMetrics", metrics, json!([{"key": []}, {}]), text)),
    ]
}

impl Generators {
    fn new() -> Self {
        let settings = SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = SCHEMAS.into());
        let settings = settings.with_transform(RecursiveTransform(flatten_enum));
        // A response type's defaults exist for reading an older server's responses, and do not describe this server's.
        let no_defaults = RecursiveTransform(|schema: &mut Schema| _ = schema.remove("default"));
        Self {
            requests: settings.clone().for_deserialize().into_generator(),
            responses: settings.for_serialize().with_transform(no_defaults).into_generator(),
        }
    }

    /// A type that is in both requests and responses, such as a collection's schema, gets its request form, which fits
    /// both.
    fn into_definitions(mut self) -> Map<String, Json> {
        let mut definitions = self.responses.take_definitions(true);
        definitions.extend(self.requests.take_definitions(true));
        definitions.sort_keys();
        definitions
    }
}

/// Turns a `oneOf` of strings into an `enum`. schemars emits `oneOf` for an enum with comments, and client generators
/// make a union type of that.
fn flatten_enum(schema: &mut Schema) {
    let Some(Json::Array(variants)) = schema.get("oneOf") else { return };
    if variants.iter().all(|variant| variant["type"] == "string") {
        let listed = variants.iter().filter_map(|variant| variant["enum"].as_array()).flatten();
        let names = listed.chain(variants.iter().filter_map(|variant| variant.get("const"))).cloned().collect();
        schema.remove("oneOf");
        schema.insert("type".into(), "string".into());
        schema.insert("enum".into(), Json::Array(names));
    }
}
