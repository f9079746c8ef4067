//! Each command of `culet`, with its output and exit status.

use std::io::{Read, Write};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value as Json, json};

use crate::harness::shell::{CommandResult, Shell};
use crate::harness::{Cluster, KillOnDrop, Port, WAIT, counts, eventually, facet_on, lines};

const BOOKS: &str = "\u{feff}sku,title,shelf,zip,price,published,in_stock\r\n\
    b1,Dune,Fiction/Space,01067,9.5,1965-08-01,true\r\n\
    b2,\"Emma,\r\nannotated\",Fiction/Classics,10115,NA,1815-12-23,false\r\n\
    b3,Solaris,Fiction/Space,01067,12,1961-06-01,true\r\n\
    b4,Cosmos,Science/Space,80331,30,1980-10-01,true\r\n";
const SCHEMA: &str = r#"{"fields": {"n": {"type": "integer"}, "color": {"type": "keyword"}}}"#;

async fn connected() -> (Cluster, Shell) {
    let cluster = Cluster::single().await;
    let shell = Shell::new(cluster.address());
    shell.write("schema.json", SCHEMA);
    (cluster, shell)
}

/// A shell whose URL is a port that nobody serves.
fn unconnected() -> (Port, Shell) {
    let port = Port::reserve();
    let shell = Shell::new(port.address());
    (port, shell)
}

#[test]
fn explore_shows_the_sample_shop_and_leaves_nothing_behind() {
    let (_port, shell) = unconnected();
    let ran = shell.run("explore");
    assert_eq!(ran.stderr, "");
    assert!(!ran.stdout.contains('\x1b'), "colour in a pipe");
    ran.prints(&["25,000 documents", "category Clothing", "├─ Jackets", "brand", "50..100", "2025-Q4", "█"]);
    assert_eq!(shell.temporary_files(), 0);
}

#[test]
fn explore_reads_a_pipe_and_takes_the_flags_of_a_query() {
    let (_port, shell) = unconnected();
    let answer = shell.pipe(BOOKS, "explore - --json --filter 'price < 20' --facet zip --sort 'price desc'").answer();
    assert_eq!(counts(&answer.facets[0]), [("01067", 2)]);
    assert_eq!(answer.hits.iter().map(|hit| &hit.id).collect::<Vec<_>>(), ["b3", "b1"]);

    shell.pipe(BOOKS, "explore - --facet prize").fails(1, &["did you mean \"price\""]);
    assert_eq!(shell.temporary_files(), 0);
}

#[tokio::test]
async fn an_interrupted_explore_leaves_nothing_behind() {
    let (_port, shell) = unconnected();
    let mut child = shell.start("explore -");
    let _open_pipe = child.stdin.take();
    eventually("it has made its folder", async || shell.temporary_files() > 0).await;
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    CommandResult::from(child).fails(1, &["interrupted"]);
    assert_eq!(shell.temporary_files(), 0);
}

#[tokio::test]
async fn a_collection_from_its_load_to_its_drop() {
    let (cluster, shell) = connected().await;
    shell.write("books.csv", BOOKS);
    let inferred =
        ["shelf path", "zip keyword", "price float 9.5 to 30 NA is missing", "Ids come from \"sku\"", "Loaded 4"];
    shell.run("load books books.csv").prints(&inferred);
    assert_eq!(shell.run("load books books.csv --json").json(), json!({"upserted": 4}));
    shell.run("list").prints(&["books"]);
    shell.run("describe books").prints(&["published datetime", "in_stock boolean"]);
    shell.run("taxonomy books shelf/Fiction").prints(&["2 labels", "├─ Space", "└─ Classics"]);
    shell.run("admin status").prints(&["healthy", "n0 up"]);
    assert_eq!(shell.run("admin status --json").json()["nodes"][0]["state"], "up");
    shell.run("admin verify books").prints(&["✓ books/0", "agree in 2 of 2 shards"]);

    shell.run("query books annotated").prints(&["1 document", "b2", "Emma, annotated"]);
    shell.run("query books --select shelf=Fiction/Space --exclude zip=10115").prints(&[
        "2 documents",
        "✓ └─ Space 2",
        "✗ 10115 0",
    ]);
    shell.run("query books --facet 'in_stock:avg(price)>shelf' --explain").prints(&[
        "true 3 17.17",
        "├─ Fiction 2",
        "Round 1",
    ]);
    shell.run("query books --select published=1965 --facet price:..10,10..").prints(&["✓ 1965 1", "..10 1", "10.. 0"]);

    let request = json!({"facets": [{"field": "price"}], "limit": 1, "sort": ["price"]}).to_string();
    let mut printed = shell.pipe(&request, "query books --request - --json").json();
    let served = cluster.http().search("books", &serde_json::from_str(&request).unwrap()).await.unwrap();
    printed["took_ms"] = served.took_ms.into();
    assert_eq!(shell.run("query books --facet price --json").answer().facets, served.facets);
    assert_eq!(printed, serde_json::to_value(served).unwrap());
    assert_eq!(shell.run("query books --json -dune").answer().total, 3);
    assert_eq!(shell.run("query books --jsno").status, Some(2));

    let exported = shell.run("export books --filter 'zip = $zip' --param zip=80331").ok();
    let cosmos = json!({"sku": "b4", "title": "Cosmos", "shelf": "Science/Space", "zip": "80331", "price": 30,
        "published": "1980-10-01", "in_stock": true});
    assert_eq!(exported, lines([cosmos]));
    shell.run("delete books --filter 'price < 20'").fails(1, &["price < 20", "--yes"]);
    shell.run("delete books --filter 'price < 20' --yes").prints(&["Deleted 2 documents"]);
    assert_eq!(shell.run("delete books --id b2 --id b9 --json -y").json(), json!({"deleted": 1}));
    assert_eq!(shell.run("query books --json").answer().total, 1);

    shell.run("drop books").fails(1, &["Drop books", "--yes"]);
    shell.run("drop books --yes").prints(&["Dropped books"]);
    let gone = shell.run("describe books --json");
    assert_eq!(serde_json::from_str::<Json>(&gone.stdout).unwrap()["error"]["code"], "NOT_FOUND");
    gone.fails(1, &["books", "culet list"]);
}

#[tokio::test]
async fn a_bad_row_in_a_file_writes_nothing_and_creates_nothing() {
    let (cluster, shell) = connected().await;
    shell.write("good.jsonl", lines([json!({"id": 1, "n": 1})]));
    shell.write("bad.csv", "id,n,color\n2,2,\"dark\nred\"\n\n3,three,red\n4,4\n5,5,blue\n");
    let load = "load things good.jsonl bad.csv --schema schema.json --batch-bytes 1";
    shell.run(load).fails(1, &["bad.csv, line 5", "\"n\"", "three", "--skip-invalid", "Nothing was written"]);
    shell.run("load things bad.csv").fails(1, &["bad.csv, line 6", "Nothing was written"]);
    shell.write("path.csv", "id,n\na.md,1\n./b.md,2\n");
    shell.run("load things path.csv --batch-bytes 1").fails(1, &["path.csv, line 3", "Nothing was written"]);
    shell.write("packed.csv", b"\x1f\x8b\x08\0\0\0\0\0");
    shell.run("load things packed.csv").fails(1, &["packed.csv", "gzip"]);
    assert_eq!(cluster.grpc().list().await.unwrap().collections, []);

    let stats = shell.run(&format!("{load} --skip-invalid --json")).json();
    let reported =
        [&stats["upserted"], &stats["skipped"], &stats["rejected"][0]["line"], &stats["rejected"][1]["line"]];
    assert_eq!(reported, [3, 2, 5, 6]);
    assert_eq!(stats["saved"], json!(["bad.rejected.csv"]));
    shell.run("load things good.jsonl --id n").fails(1, &["another schema", "culet drop things"]);
}

#[tokio::test]
async fn a_bad_row_in_a_stream_says_how_far_the_load_came() {
    let (cluster, shell) = connected().await;
    shell.run("create things --schema schema.json --shards 3").prints(&["3 shards"]);
    let rows = lines((1..=20).map(|id| json!({"id": id, "n": if id == 12 { json!("dozen") } else { json!(id) }})));
    let ran = shell.pipe(&format!("\n{rows}"), "load things - --batch-bytes 1");
    ran.fails(1, &["stdin, line 13", "dozen", "Written: 11 documents, up to line 12 of stdin"]);
    shell.pipe("", "load things -").prints(&["Loaded 0"]);
    assert_eq!(cluster.grpc().total("things", "").await, 11);
}

#[tokio::test]
async fn skipped_rows_are_saved_to_be_fixed_and_loaded() {
    let (cluster, shell) = connected().await;
    shell.write("a.csv", "Stock list\n\nID;N;Color\n1;1;red\n2;two;\"dark; red\"\n3;3;red;4\n4;4;blue\n");
    shell.write("b.jsonl", "{\"id\": 5, \"n\": \"two\"}\n{\"id\": 6}\n{\"id\": 7,}\n");
    let load = "load things a.csv b.jsonl --schema schema.json --skip-invalid";
    shell.run(load).prints(&["Loaded 3", "skipped 4 invalid rows, saved in a.rejected.csv, b.rejected.jsonl"]);
    assert_eq!(shell.read("b.rejected.jsonl"), "{\"id\": 5, \"n\": \"two\"}\n{\"id\": 7,}\n");

    let fixed = shell.read("a.rejected.csv").replace("two", "2").replace(";4\n", "\n").replace(",4\n", "\n");
    shell.write("a.rejected.csv", &fixed);
    shell.run(load).prints(&["saved in a.rejected-2.csv"]);
    shell.run(&format!("{load} --rejects-dir bad")).prints(&["saved in bad/a.rejected.csv"]);
    shell.run("load things a.rejected.csv").prints(&["Loaded 2"]);
    assert_eq!(cluster.grpc().total("things", "n = 2 AND color = \"dark; red\" OR n = 3").await, 2);
}

#[tokio::test]
async fn a_file_without_ids_is_not_doubled_by_a_second_load() {
    let (cluster, shell) = connected().await;
    let total = async || cluster.grpc().total("things", "").await;
    // Equal rows and equal batches are still rows of their own.
    let rows = format!("n,color\n{}", "1,red\n".repeat(200));
    shell.write("rows.csv", &rows);
    let load = "load things --batch-bytes 1KiB";
    assert_eq!(shell.run(&format!("{load} rows.csv")).stderr, "");
    shell.run(&format!("{load} rows.csv")).notes(&["rows.csv was loaded before", "--append"]);
    assert_eq!(shell.pipe(&rows, &format!("{load} - --json")).json()["repeated"], true);
    assert_eq!(total().await, 200);

    shell.run(&format!("{load} rows.csv --append")).ok();
    shell.run(&format!("{load} rows.csv --keep-rows")).fails(1, &["--append"]);
    shell.pipe("id,n\n1,1\n1,2\n", "load things - --generate-ids --append").fails(1, &["repeats"]);
    for edited in [format!("{rows}2,red\n"), rows.replacen("red", "tan", 1)] {
        shell
            .pipe(&edited, &format!("{load} - --no-check"))
            .fails(1, &["400 documents", "--replace", "--append", "Nothing was written"]);
    }
    assert_eq!(total().await, 400);
    shell.run("delete things --filter 'n = 1' --yes").ok();
    assert!(!shell.run(&format!("{load} rows.csv")).stderr.contains("loaded before"));
    assert_eq!(total().await, 200);

    shell.run("load things rows.csv rows.csv --replace").ok();
    shell.run("load things rows.csv").notes(&["loaded before"]);
    assert_eq!(total().await, 400);
}

#[tokio::test]
async fn an_inferred_id_that_repeats_is_refused_by_every_load_and_kept_by_explore() {
    let (cluster, shell) = connected().await;
    let (unique, repeated) = ("id,n\n1,a\n2.0,b\n", "id,n\n3,a\n4,b\n3,c\n");
    let refusal = ["first at line 4, which has the value of line 2", "--generate-ids", "Nothing was written"];
    shell.pipe(repeated, "load things -").fails(1, &refusal);
    shell.pipe(unique, "load things -").ok();
    shell.pipe(repeated, "load things - --skip-invalid").fails(1, &refusal);
    shell.pipe(&unique.replace("2.0,b", "2,c"), "load things -").ok();
    assert_eq!((cluster.grpc().total("things", "").await, cluster.grpc().total("things", "n = c").await), (2, 1));
    shell.pipe(repeated, "load things - --id id").ok();
    assert_eq!(shell.pipe(repeated, "explore - --json").json()["total"], 3);
}

#[tokio::test]
async fn a_later_load_reports_new_columns_and_a_replacement_infers_them() {
    let (cluster, shell) = connected().await;
    let total = async |filter| cluster.grpc().total("things", filter).await;
    shell.pipe("id,price,day,later\n1,10,15-Mar-21,\n2,14,15-Mar-22,\n3,1,,\n", "load things -").ok();
    shell.pipe("id,price,day,later\n1,10,,7\n", "load things -").notes(&["no field for \"later\""]);
    shell.pipe(r#"{"id": 1, "size": 7}"#, "load things -").notes(&["no field for \"size\""]);
    shell.pipe("id,day\n1,15-Mar-49\n", "load things -").fails(1, &["line 2", "--years-from"]);

    shell.pipe("id,price,day,later\n1,9.99,15-Mar-49,7\n2,14,,8\n", "load things - --replace --years-from 1930").ok();
    assert_eq!(total("price < 10 AND later = 7 AND day = 1949-03-15").await, 1);
    let error_page = "{\"error\": \"rate limited\"}";
    shell.pipe(error_page, "load things - --replace").fails(1, &["no values in", "--yes", "Nothing was replaced"]);
    assert_eq!(total("").await, 2);
    shell.pipe(error_page, "load things - --replace --yes").ok();
    assert_eq!(total("").await, 1);
}

#[tokio::test]
async fn a_replacement_keeps_the_writes_that_are_made_while_its_input_arrives() {
    let (cluster, shell) = connected().await;
    let client = cluster.grpc();
    shell.pipe("id,stock\n1,5\n", "load things -").ok();
    let mut load = shell.start("load things - --replace");
    // A pipe buffers less than this, so once the write returns, the command has begun to read.
    load.stdin.as_mut().unwrap().write_all(&b"\n".repeat(1 << 20)).unwrap();
    client.patch("things", r#"{"id": "1", "stock": 0}"#, WAIT).await.unwrap();
    load.stdin.take().unwrap().write_all(b"id,stock\n1,5.5\n").unwrap();
    CommandResult::from(load).ok();
    assert_eq!(client.total("things", "stock = 0").await, 1);
}

#[tokio::test]
async fn points_load_from_geojson_and_from_well_known_text() {
    let (cluster, shell) = connected().await;
    let geojson =
        r#"{"features": [{"geometry": {"type": "Point", "coordinates": [13.4, 52.5, 30]}}, {"geometry": null}]}"#;
    for (name, text) in [("a", geojson), ("b", "n,geometry\n1,POINT (13.4 52.5)\n2,\n")] {
        shell.pipe(text, &format!("load {name} -")).ok();
        assert_eq!(cluster.grpc().total(name, "geometry WITHIN 1 km OF (52.5, 13.4)").await, 1);
    }
}

#[tokio::test]
async fn the_last_row_of_an_id_wins_across_batches() {
    let (cluster, shell) = connected().await;
    shell.write("rows.jsonl", lines((0..3000).map(|row| json!({"id": row % 50, "n": row / 50}))));
    shell.run("load things rows.jsonl --id id --batch-bytes 1KiB").prints(&["The last row of an id wins"]);
    let answer = cluster.grpc().search("things", &facet_on("n")).await.unwrap();
    assert_eq!(counts(&answer.facets[0]), [("59", 50)]);
}

#[tokio::test]
async fn a_load_outlives_its_coordinator_and_doubles_nothing() {
    let mut cluster = Cluster::of_processes(3, 1).await;
    let shell = Shell::new(&format!("{},{}", cluster.coordinators[0].address(), cluster.coordinators[1].address()));
    // With generated ids, a batch that was applied twice would show in the total.
    shell.write("schema.json", r#"{"generate_ids": true, "fields": {"color": {"type": "keyword"}}}"#);
    shell.run("create things --schema schema.json").ok();

    let half = lines((0..5000).map(|row| json!({"color": format!("shade {}", row / 10)})));
    let mut load = shell.start("load things - --batch-bytes 1KiB");
    let mut stdin = load.stdin.take().unwrap();
    stdin.write_all(half.as_bytes()).unwrap();
    let survivor = cluster.coordinators[1].grpc();
    eventually("the load has begun", async || survivor.total("things", "").await > 0).await;
    cluster.coordinators[0].kill();
    stdin.write_all(half.as_bytes()).unwrap();
    drop(stdin);

    CommandResult::from(load).prints(&["Loaded 10,000 documents"]);
    assert_eq!(shell.run("query things --json").answer().total, 10_000);
}

#[tokio::test]
async fn no_control_character_of_a_label_is_printed() {
    let (_cluster, shell) = connected().await;
    let label = "red\x1b[2J\x07\u{9b}31m";
    shell.write("rows.jsonl", lines([json!({"id": 1, "color": label}), json!({"id": 2, "n": label})]));
    shell.write(&format!("{label}.csv"), format!("id,{label},n\n1,{label},1\n2,b,2\n3,c,{label}\n"));
    for line in [
        &format!("schema '{label}.csv'"),
        &format!("load things '{label}.csv' --schema schema.json --skip-invalid"),
        "load things rows.jsonl --schema schema.json --skip-invalid",
        "query things --facet color",
        "query things --facet color --json",
        "taxonomy things color",
        "export things",
    ] {
        // As on a terminal, where nothing is stripped.
        let ran = CommandResult::from(shell.command(line).env("CLICOLOR_FORCE", "1").spawn().unwrap());
        let printed = ran.stderr.clone() + &ran.ok();
        assert!(
            printed.contains("[2J") && !printed.contains("\x1b[2J") && !printed.contains(['\x07', '\u{9b}']),
            "{printed:?}"
        );
    }
}

#[tokio::test]
async fn a_reader_that_leaves_early_is_no_error() {
    let (_cluster, shell) = connected().await;
    let rows = lines((0..5000).map(|id| json!({"id": id, "note": "x".repeat(200)})));
    shell.pipe(&rows, "load things - --schema schema.json").ok();
    let mut export = shell.start("export things");
    export.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    let ran = CommandResult::from(export);
    assert_eq!((ran.status, ran.stderr.as_str()), (Some(0), ""));
}

#[test]
fn wrong_usage_is_told_from_failure() {
    let (port, shell) = unconnected();
    shell.run("query things --select color").fails(2, &["color=red"]);
    shell.run("query things --facet color:limt=3").fails(2, &["limit"]);
    shell.run("delete things").fails(2, &["--filter"]);
    shell.run("load things absent.csv").fails(1, &["absent.csv"]);
    shell.run("list").fails(1, &[port.address(), "culet serve"]);
}

#[tokio::test]
async fn a_server_takes_its_flags_from_variables_and_stops_at_ctrl_c() {
    let (port, shell) = unconnected();
    let variables =
        [("CULET_LISTEN", port.address()), ("CULET_NAME", "far"), ("CULET_MAX_HITS", "5"), ("CULET_PORT", "tcp://x")];
    let mut server = KillOnDrop(shell.command("serve").envs(variables).stderr(Stdio::null()).spawn().unwrap());
    let mut ready = [0; 5];
    server.0.stdout.take().unwrap().read_exact(&mut ready).unwrap();
    assert_eq!(&ready, b"Ready");
    shell.run("admin status").prints(&["far up"]);
    shell.pipe(BOOKS, "load books -").ok();
    shell.run("query books --limit 6").fails(1, &["--max-hits"]);

    kill_process(Pid::from_child(&server.0), Signal::INT).unwrap();
    eventually("the server ends", async || server.0.try_wait().unwrap().is_some()).await;
    assert!(server.0.wait().unwrap().success());
}
