//! The examples at the end of each command's help. They stand together, so that a test can parse every one.

use std::fmt::Write;

use clap::Command;

/// One example on each line. Its first words name the command in whose help it appears.
const EXAMPLES: &str = "\
explore
explore flights.csv
explore flights.csv --filter 'origin = JFK AND dep_delay > 60' --facet carrier
explore --select color=red --facet category:depth=2 --facet 'brand:avg(price)'
serve --data ./data
serve --data ./data --listen 0.0.0.0:7420 --tls-cert cert.pem --tls-key key.pem  # with CULET_ADMIN_KEY set
coordinator --data ./data --listen a:7420 --peers a:7420,b:7420,c:7420
node --data ./n1 --listen 127.0.0.1:7421 --name n1 --join 127.0.0.1:7420  # joins a `culet serve`
node --data ./data --listen n2:7420 --zone east --join a:7420,b:7420,c:7420
query shop  # with facets chosen from the data
query shop 'trail shoe' --filter 'in_stock = true' --select color=red --sort 'price desc'
query shop --facet 'brand:limit=5,avg(price)>size:limit=3' --limit 0
query shop jacket --select variants.color=red --facet variants.size:order=position --locale de
query shop --filter 'category = Shoes' --facet 'specs.*:top_fields=4'
query shop --request request.json --json
load shop products.csv
load shop january.jsonl february.jsonl --schema schema.json --skip-invalid
load shop products.csv --replace
load orders export.csv --date-order dmy --decimal comma
sample  # into the collection shop
schema products.csv > schema.json  # to edit, and to give to load --schema
schema report.xlsx --sheet Sales --header-line 3
export shop > shop.jsonl
export shop --filter 'price > 100' --fields title,price
delete shop --filter 'listed < now-90d'
delete shop --id a17 --id a18 --yes
create shop --schema schema.json --shards 6 --replicas 3
list --url http://a:7420,http://b:7420
describe shop
describe shop --json | jq .schema > schema.json  # the schema, to edit
drop shop
reindex shop --schema schema.json
reindex shop --shards 12
rename shop category Shoes/Running Sports/Running
labels shop size  # shows them
labels shop size sizes.csv  # with the columns key,position,en,de
synonyms shop  # shows them
synonyms shop synonyms.json  # with the keys sets and one_way
search-defaults shop  # shows them
search-defaults shop defaults.json  # with a search's keys, such as boost and highlight
backup shop shop.backup
backup shop s3://bucket/shop.backup.zst  # with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY set
backup --all --to s3://bucket/culet
restore shop-copy shop.backup --shards 2
restore shop s3://bucket/culet/shop/20260301T020000Z.backup.zst
taxonomy shop  # the fields
taxonomy shop category/Shoes
admin status --shards
admin rebalance  # only the plan
admin rebalance --apply
admin move shop/3 --from n1 --to n4
admin drain n1 --apply
admin undrain n1
admin remove n1  # once it is drained
admin replicas shop 3
admin operations
admin operations 7 --watch
admin cancel 7
admin settings --bandwidth 16MiB --moves-at-once 2
admin verify shop
admin keys list
admin keys create web --collection shop --filter 'in_stock = true'
admin keys create importer --collection shop,reviews --write
admin keys revoke web
admin add-coordinator d:7420
admin remove-coordinator c:7420
recover --data ./data --lost n2:7420,n3:7420  # only shows what it would do
recover --data ./data --lost n2:7420,n3:7420 --apply
recover --data ./data --accept-loss  # after a restore from a disk snapshot
salvage --data ./n1 --data ./n2 --data ./n3 --to ./salvaged
completions bash > ~/.local/share/bash-completion/completions/culet
completions zsh > ~/.zfunc/_culet  # a folder in your $fpath
completions fish > ~/.config/fish/completions/culet.fish";

pub(super) fn add_to(root: Command) -> Command {
    root.mut_subcommands(|command| add_below("", command))
}

/// Adds the examples of a command and of all its subcommands.
fn add_below(parents: &str, command: Command) -> Command {
    let words = format!("{parents}{} ", command.get_name());
    let style = *command.get_styles().get_header();
    let mut help = format!("{style}Examples:{style:#}");
    for example in EXAMPLES.lines().filter(|example| format!("{example} ").starts_with(&words)) {
        _ = write!(help, "\n  culet {example}");
    }
    command.after_help(help).mut_subcommands(|command| add_below(&words, command))
}

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, Parser};

    use super::super::Cli;
    use super::*;

    #[test]
    fn every_example_is_a_valid_command_line() {
        for example in EXAMPLES.lines() {
            let words = shlex::split(&format!("culet {example}")).unwrap();
            let words = words.iter().take_while(|word| !matches!(word.as_str(), ">" | "|"));
            Cli::try_parse_from(words).unwrap_or_else(|error| panic!("{example}: {error}"));
        }
    }

    #[test]
    fn every_command_shows_an_example() {
        let mut commands = Vec::from_iter(add_to(Cli::command()).get_subcommands().cloned());
        while let Some(mut command) = commands.pop() {
            commands.extend(command.get_subcommands().cloned());
            assert!(command.render_long_help().to_string().contains("Examples:\n  culet "), "{command}");
        }
    }
}
