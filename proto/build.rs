//! Compiles the `.proto` files with protox, so that building needs no `protoc`.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;

/// The messages whose JSON form has exactly their fields, each with its serde options. The feature `json` derives that form.
const JSON_MESSAGES: [(&str, &str); 5] = [
    ("VerifyRequest RebalanceRequest", "default, deny_unknown_fields"),
    ("AddCoordinatorRequest RemoveCoordinatorRequest UpdateSettingsRequest MoveReplicaRequest", "deny_unknown_fields"),
    ("DrainNodeRequest UndrainNodeRequest RemoveNodeRequest SetReplicasRequest", "deny_unknown_fields"),
    ("ShardVerification ReplicaVerification PlannedMove PlannedNode", "default"),
    ("VerifyResponse", r#"default, rename = "Verification""#),
];
/// The serde options of single fields of those messages.
const JSON_FIELDS: [(&str, &str); 3] = [
    ("MoveReplicaRequest.apply DrainNodeRequest.apply SetReplicasRequest.apply RemoveNodeRequest.force", "default"),
    ("VerifyRequest.collection ReplicaVerification.error", SKIP_NONE),
    ("PlannedMove.from PlannedMove.to PlannedMove.leader PlannedNode.zone", SKIP_NONE),
];
const SKIP_NONE: &str = r#"skip_serializing_if = "Option::is_none""#;
const DERIVE: &str = "derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema),";

/// Each listed name's full path, with an attribute that gives it its serde options.
fn attributes(table: &[(&str, &str)], derive: &str) -> Vec<(String, String)> {
    let pairs = table.iter().flat_map(|&(names, options)| names.split(' ').map(move |name| (name, options)));
    let attribute = |options| format!(r#"#[cfg_attr(feature = "json", {derive} serde({options}))]"#);
    pairs.map(|(name, options)| (format!(".culet.v1.{name}"), attribute(options))).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    println!("cargo::rerun-if-changed=culet");
    let builder = || tonic_prost_build::configure().bytes(".");
    let public =
        attributes(&JSON_MESSAGES, DERIVE).into_iter().fold(builder(), |b, (at, text)| b.type_attribute(at, text));
    let public = attributes(&JSON_FIELDS, "").into_iter().fold(public, |b, (at, text)| b.field_attribute(at, text));
    let packages = [
        ("culet/v1", "public", public),
        ("culet/storage/v2", "storage", builder().btree_map(".")),
        ("culet/internal/v2", "internal", builder().btree_map(".").extern_path(".culet.storage.v2", "crate::storage")),
    ];
    for (folder, name, builder) in packages {
        let mut files =
            std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
        files.sort();
        let descriptors = protox::compile(&files, ["."])?;
        std::fs::write(out.join(format!("{name}.descriptors")), descriptors.encode_to_vec())?;
        builder.compile_fds(descriptors)?;
    }
    Ok(())
}
