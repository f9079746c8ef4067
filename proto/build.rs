//! Compiles the `.proto` files with protox, so that building needs no `protoc`.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    println!("cargo::rerun-if-changed=culet");
    let builder = || tonic_prost_build::configure().bytes(".");
    let packages = [
        ("culet/v1", "public", builder()),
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
