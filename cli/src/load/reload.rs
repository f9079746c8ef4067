//! Making the load of rows without ids idempotent.
//!
//! Their ids are generated from a hash of the whole file. So a second load of the same file writes the same ids, and is
//! detected by looking up the first of them. No other state is kept.

use std::collections::HashMap;

use anyhow::{Result, bail};
use culet_files::InputFile;
use culet_proto::v1;
use culet_shared::Code;
use culet_shared::api::CollectionInfo;
use culet_shared::document::id_generator;
use culet_shared::schema::Schema;
use xxhash_rust::xxh3::Xxh3;

use crate::client::Client;
use crate::print::{self, number};

/// How many of a file's first ids are looked up, since some rows may have been invalid, or deleted since.
pub const PROBED_IDS: usize = 8;

/// Hashes each input into a seed, or None for a pipe. Two equal files get different seeds. This blocks.
pub fn seeds(inputs: &[InputFile], schema: &Schema, batch_bytes: usize) -> Result<Vec<Option<String>>> {
    let mut copies = HashMap::new();
    // A rename changes the schema, and must not change the ids.
    let mut fields = schema.fields.clone();
    fields.values_mut().for_each(|field| field.renamed = None);
    let mut seed = |input: &InputFile| -> Result<String> {
        let mut hash = Xxh3::new();
        // An id also depends on its row's position in a batch, and these two decide where the batches end.
        hash.update(&serde_json::to_vec(&(&fields, batch_bytes))?);
        input.hash_with(|bytes| hash.update(bytes))?;
        let copy = copies.entry(hash.digest128()).and_modify(|copy| *copy += 1).or_insert(0);
        Ok(format!("{:032x}-{copy}", hash.digest128()))
    };
    inputs.iter().map(|input| input.size.map(|_| seed(input)).transpose()).collect()
}

pub fn batch_seed(seed: &str, batch: usize) -> String {
    format!("{seed}-{batch}")
}

/// Fails unless this exact file was loaded into the collection. `positions` are those of its first rows without an id.
pub async fn check_loaded_before(
    client: &Client,
    collection: &CollectionInfo,
    input: &InputFile,
    seed: &str,
    positions: &[usize],
) -> Result<()> {
    for id in positions.iter().copied().map(id_generator(&batch_seed(seed, 0))) {
        let request = v1::GetDocumentRequest { collection: collection.name.clone(), id };
        match client.call(async |to| to.documents().get_document(request.clone()).await).await {
            Ok(_) => {
                print::warn(&format!(
                    "{} was loaded before, and nothing is doubled. To add its rows once more, pass --append.",
                    input.name
                ));
                return Ok(());
            }
            Err(error) if error.code == Code::NotFound => {}
            Err(error) => return Err(error.into()),
        }
    }
    bail!(
        "{} has rows without an id, and {} already has {}, of which they may be an edited copy\n\
         To swap all documents for these rows, pass --replace. To add the rows, pass --append.",
        input.name,
        collection.name,
        number::counted(collection.documents, "document")
    )
}
