//! Compressed backups, and `backup --all` into a folder.

use super::*;

#[tokio::test]
async fn every_collection_is_saved_even_after_one_fails() {
    let (cluster, folder) = (Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, here) = (cluster.grpc(), folder.path());
    let backup = format!("backup --all --to nightly/culet --json --url {}", cluster.address());
    assert!(culet(here, &backup).await.expect(true, &["no collections"]).saved().is_empty());

    let mut written = BTreeMap::new();
    for (name, count) in [("a", 5), ("b", 6), ("c", 0)] {
        create(&client, name, 2, 1).await;
        written.insert(name, write(&client, name, 0..count, 0).await);
    }
    fs::create_dir_all(here.join("nightly/culet")).unwrap();
    fs::write(here.join("nightly/culet/a"), "in the way of a folder").unwrap();
    let saved = culet(here, &backup).await.expect(false, &["1 of 3 collections", "a: cannot"]).saved();
    assert!(saved.keys().eq(["b", "c"]));
    for (name, file) in &saved {
        let time = file.strip_prefix(&format!("nightly/culet/{name}/")).unwrap();
        jiff::civil::DateTime::strptime("%Y%m%dT%H%M%SZ.backup.zst", time).unwrap();
        assert_eq!(restored(&cluster, here, file, &[]).await, written[name.as_str()]);
    }
}

#[tokio::test]
async fn the_name_decides_on_compression_and_a_restore_goes_by_the_content() {
    let (cluster, folder) = (Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, url, here) = (cluster.grpc(), cluster.address(), folder.path());
    create(&client, "shop", 1, 1).await;
    let written = write(&client, "shop", 0..500, 20).await;
    for name in ["plain", "packed.zst"] {
        culet(here, &format!("backup shop {name} --url {url}")).await.expect(true, &[]);
    }
    let [plain, packed] = ["plain", "packed.zst"].map(|name| fs::read(here.join(name)).unwrap());
    assert!(plain.starts_with(br#"{"format":"culet-backup","version":1,"schema":"#));
    assert_eq!(zstd::decode_all(&packed[..]).unwrap(), plain);

    let mut flipped = packed.clone();
    flipped[packed.len() / 2] ^= 1;
    for bad in [&packed[..packed.len() - 1], &packed[..packed.len() / 2], &flipped, &[&packed[..], b"x"].concat()] {
        fs::write(here.join("bad"), bad).unwrap();
        culet(here, &format!("restore copy bad --url {url}")).await.expect(false, &["bad: "]);
    }
    assert_eq!(client.list().await.unwrap().collections.len(), 1);
    fs::write(here.join("renamed"), packed).unwrap();
    assert_eq!(restored(&cluster, here, "renamed", &[]).await, written);
    culet(here, &format!("backup shop ftp://host/file --url {url}")).await.expect(false, &["ftp://", "s3://"]);
}
